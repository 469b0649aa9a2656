"""Forged messages, and another user of the machine. The cluster's nodes run as root, so they can be that user."""

import shlex
from pathlib import Path

from .scene import Scene, counted, expect, expect_equal, expect_text, scenario
from .steps import CLOSE, NEW, OLD, SYNC, load, opening, refused_opening, save, shell, verify, write

STRANGER = "setpriv --reuid=65534 --regid=65534 --clear-groups"
PRECIOUS = b"precious\n"


def expect_forgeries_dropped(scene: Scene, service: str) -> None:
    """forger.c sends each request with a wrong key, a payload too long or too short, and a range that runs back."""
    forger, journal = scene.programs.build / "test/tier/.libs/forger.so", scene.notes / "forgeries"
    journal.touch()
    scene.environment |= {"LD_PRELOAD": f"{scene.environment['LD_PRELOAD']}:{forger}",
                          "FORGER_SERVICE": service, "FORGER_JOURNAL": str(journal)}
    result = scene.job(opening("write"), write(OLD), SYNC, verify(OLD), CLOSE, save(NEW), load(NEW),
                       settings={"transport": "ucx"})
    flaws = journal.read_text().split()
    expect_equal(len(set(flaws)), 4)
    expect_equal(sum(counted(result, "messages_dropped")), len(flaws))
    scene.summary = f"{len(flaws)} forgeries"


@scenario(needs="HAVE_UCX")
def forged_requests_for_pages_are_dropped(scene: Scene) -> None:
    scene.settings = {"pool_size": "16M"}
    expect_forgeries_dropped(scene, "page")
    scene.expect_drained(NEW)


@scenario(drain=["lazy"], needs="HAVE_UCX")
def forged_requests_for_parts_are_dropped(scene: Scene) -> None:
    scene.settings["redundancy"] = "copy"
    expect_forgeries_dropped(scene, "part")
    scene.shell(f"rm -r {scene.disk}/*", 1)  # the copies, too, must be free of junk
    scene.launch("recover")
    scene.expect_drained(NEW)


def as_stranger(command: str) -> str:
    return f"{STRANGER} sh -ec {shlex.quote(command)}"


def admit_strangers(scene: Scene) -> str:
    """Make the folders like /tmp, and go on with one node. Gives a private folder, with one file, to aim at."""
    scene.site, scene.nodes = scene.site.only_node(0), range(1)
    target = f"{scene.disk}/target"
    scene.shell(f"chmod 1777 . {scene.disk}; mkdir -m 700 {target}; cp {scene.file_of(PRECIOUS)} {target}/file")
    return target


def expect_untouched(scene: Scene, target: str) -> None:
    expect_equal(scene.shell(f"find {target} -mindepth 1").split(), [f"{target}/file"])
    expect(scene.is_stored(PRECIOUS, f"{target}/file"), "the target was written")


@scenario(drain=["lazy"])
def a_stranger_reads_neither_tier_nor_pool(scene: Scene) -> None:
    admit_strangers(scene)
    scene.set_tier("1M", "16M")
    process_file = scene.notes / "process"

    def pry() -> None:
        process = process_file.read_text().strip()
        pools = scene.shell(f"find /proc/{process}/fd /proc/{process}/map_files -lname '*cistern-pool*'").split()
        files = scene.shell(f"find {scene.disk}/level* -type f").split()
        expect(pools and {".part", ".db"} <= {Path(file).suffix for file in files}, "there is nothing to pry into")
        scene.shell(as_stranger(f"ls {scene.disk}/level0 {scene.disk}/level1"))
        for path in [*pools, *files, f"/proc/{process}/mem"]:
            scene.shell(f": <{path}")
            expect_text(scene.refused(as_stranger(f": <{path}")), "Permission denied")

    scene.job(shell(f"echo $PPID >{process_file}"), opening("write"), write(OLD), SYNC, pry, CLOSE)


@scenario(drain=["lazy"])
def a_planted_tier_is_not_used(scene: Scene) -> None:
    target, level = admit_strangers(scene), f"{scene.disk}/level0"
    for plant in (f"mkdir -m 777 {level} {level}/cistern-0",
                  f"mkdir {level}; mkdir -m 700 {level}/cistern-0",
                  f"mkdir {level}; ln -s {target} {level}/cistern-0",
                  f"ln -s {target} {level}"):
        scene.shell(f"rm -rf file {level}; {as_stranger(plant)}")
        scene.job(save(OLD), warns="going on without the tier")
        scene.refused("cistern stage file")
        scene.expect_drained(OLD)
        expect_untouched(scene, target)
        expect_equal(scene.shell(f"find {level} -type f"), "")


@scenario(drain=["lazy"])
def a_tier_that_is_swapped_in_a_job_is_not_used(scene: Scene) -> None:
    """The stranger owns the folder that the tier is in."""
    target, level = admit_strangers(scene), f"{scene.disk}/level0"
    own = f"{level}/cistern-0"
    for swap in (f"ln -s {target} {own}", f"mkdir -m 777 {own}; ln -s {target}/locks {own}/locks"):
        scene.shell(f"rm -rf file {level}; {as_stranger(f'mkdir -m 777 {level}')}")
        scene.store(NEW, "other")
        scene.job(load(NEW, "other"), lambda: scene.shell(as_stranger(f"mv {own} {level}/aside; {swap}")), save(OLD),
                  warns="going on without the tier")
        scene.expect_drained(OLD)
        expect_untouched(scene, target)
        expect_equal(scene.shell(f"find {own} -type f"), "")


@scenario(drain=["lazy"])
def a_planted_marker_redirects_nothing(scene: Scene) -> None:
    """The last is a true marker of another file, whose part would take this file's writes."""
    target = admit_strangers(scene)
    scene.job(save(OLD, "other"))
    [other] = scene.markers()
    scene.store(NEW)
    inode, size, modified = scene.shell("stat -c '%i %s %.9Y' file").replace(".", "").split()
    marker = f".cistern-{inode}"
    edits = "".join(f's/"{name}":"[0-9]*"/"{name}":"{value}"/;'
                    for name, value in (("inode", inode), ("size", size), ("modified", modified)))
    for plant in (f"ln -s {target}/file {marker}", f"ln -s {target}/new {marker}", f"mkfifo {marker}",
                  f"sed '{edits}' {other} >{marker}; chmod 666 {marker}"):
        scene.shell(as_stranger(plant))
        scene.job(refused_opening("write"), refused_opening("read"), warns=marker)
        expect_untouched(scene, target)
        scene.shell(f"rm {marker}")
    scene.shell("cistern flush")
    scene.expect_drained(OLD, "other")
    scene.expect_drained(NEW)
