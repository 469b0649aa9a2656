"""Storage that is full, vanishes or stalls. The job gets the right error or a correct run, and is never lied to."""

import copy
from concurrent.futures import ThreadPoolExecutor
from time import monotonic

from .injection import Fault, expect_no_leftovers, recover, run_cistern
from .record import Recording, Versions, make_files
from .scene import DRAIN_MODES, FULL_TIER, SECONDS, Scene, expect, expect_equal, expect_text, scenario
from .steps import KIB, MIB

VERSIONS = Versions(50 * KIB, 300 * KIB + 1, 2 * MIB + 2)
LIFE = ["open file write", "write 1", "sync", "write 2", "sync", "read", "close"]


def mount_small_disk(scene: Scene, folder: str, size: int) -> None:
    """The scene goes on with one node, which alone sees that disk."""
    scene.site, scene.nodes = scene.site.only_node(0), range(1)
    scene.shell(f"mount -t tmpfs -o size={size} tmpfs {folder}")
    scene.cleanup.callback(scene.shell, f"umount --lazy {folder}")


def enlarge(scene: Scene, folder: str) -> None:
    scene.shell(f"mount -o remount,size={16 * MIB} {folder}")


def expect_no_space(run: Recording) -> None:
    run.expect_end()
    errors = run.files["file"].errors
    expect_equal({kind for _, kind in errors}, {"no_space"})
    expect_equal((errors.count(("close", "no_space")), run.files["file"].safe), (2, 1))


@scenario(drain=DRAIN_MODES)
def a_full_pfs(scene: Scene) -> None:
    """What the tier has taken stays there until the PFS has room."""
    mount_small_disk(scene, scene.folder, MIB)
    make_files(scene, VERSIONS, ["file"])
    run = Recording(scene, VERSIONS, LIFE, 2)
    if scene.settings["drain"] == "close":
        expect_no_space(run)
    else:
        run.expect_end()
        expect_equal((run.files["file"].errors, run.finalized), ([], scene.settings["drain"] == "lazy"))
        for command in ("flush", "evict --all", "recover"):
            expect_text(scene.refused(f"cistern {command}"), "No space left")
    enlarge(scene, scene.folder)
    recover(scene)
    run.expect_all_true()
    expect_no_leftovers(scene)


@scenario(drain=["background", "lazy"])
def a_full_pfs_and_a_full_tier(scene: Scene) -> None:
    mount_small_disk(scene, scene.folder, MIB)
    scene.set_tier("512K")
    make_files(scene, VERSIONS, ["file"])
    run = Recording(scene, VERSIONS, LIFE, 2)
    expect_no_space(run)
    expect_text(run.output, FULL_TIER)
    enlarge(scene, scene.folder)
    recover(scene)
    run.expect_all_true()
    expect_no_leftovers(scene)


@scenario(drain=["lazy"])
def a_pfs_with_no_room_for_a_marker(scene: Scene) -> None:
    mount_small_disk(scene, scene.folder, MIB)
    make_files(scene, VERSIONS, ["file"])
    scene.refused("cat /dev/zero >ballast")
    run = Recording(scene, VERSIONS, ["open file write", "write 1", "close"], 2)
    run.expect_end()
    expect_text(run.output, "going on without the tier", "No space left")
    expect_equal(run.files["file"].errors.count(("close", "no_space")), 2)
    recover(scene)
    run.expect_all_true()
    expect_no_leftovers(scene)


@scenario(drain=["close", "lazy"])
def another_program_fills_the_disk_of_the_tier(scene: Scene) -> None:
    mount_small_disk(scene, scene.disk, 4 * MIB)
    make_files(scene, VERSIONS, ["file"])
    run = Recording(scene, VERSIONS, [*LIFE[:3], f"shell 0 ! cat /dev/zero >{scene.disk}/ballast", *LIFE[3:]], 2)
    run.expect_end()
    allowed = {"no_space"} if scene.settings["drain"] == "lazy" else set()
    expect({kind for _, kind in run.files["file"].errors} <= allowed, f"errors: {run.files['file'].errors}", run.output)
    scene.shell(f"rm {scene.disk}/ballast")
    recover(scene)
    run.expect_all_true()
    expect_no_leftovers(scene)


def wipe(scene: Scene, victim: str) -> str:
    return f"shell 1 rm -r {scene.disk}/{victim}"


@scenario()
def a_tier_of_copies_vanishes_in_a_job(scene: Scene) -> None:
    for victim in ("*/*/*.part", "*"):
        make_files(scene, VERSIONS, ["file"])
        run = Recording(scene, VERSIONS, [*LIFE[:3], wipe(scene, victim), "read", *LIFE[3:], "open file read", "read",
                                          "close"], 2)
        run.expect_no_error()
        run.expect_all_true()


@scenario(drain=["background", "lazy"])
def a_tier_vanishes_before_a_sync(scene: Scene) -> None:
    for name, victim in (("parts", "*/*/*.part"), ("all", "*")):
        make_files(scene, VERSIONS, [name])
        run = Recording(scene, VERSIONS, [f"open {name} write", "write 2", wipe(scene, victim), "sync", "close"], 2)
        run.expect_end()
        expect_equal(run.files[name].errors, [("sync", "error")] * 2 + [("close", "error")] * 2)
        run.expect_all_true()


@scenario(drain=["background", "lazy"])
def a_tier_vanishes_after_a_sync(scene: Scene) -> None:
    """That data is lost, and neither the close, a later open nor `cistern recover` may hide it."""
    for name, victim in (("parts", "*/*/*.part"), ("all", "*")):
        make_files(scene, VERSIONS, [name])
        run = Recording(scene, VERSIONS, [f"open {name} write", "write 2", "sync", wipe(scene, victim), "close",
                                          f"open {name} read", "read", "close"], 2)
        run.expect_end()
        expect_equal(run.files[name].errors, [("close", "error")] * 2 + [("open", "error")] * 2)
        recovery = run_cistern(scene, "recover", name)
        expect_equal(recovery.ending, "exit status 1")
        expect_text(recovery.output, name)


@scenario(drain=["background", "lazy"])
def a_tier_with_redundancy_vanishes_after_a_sync(scene: Scene) -> None:
    scene.settings["redundancy"] = "copy"
    make_files(scene, VERSIONS, ["file"])
    run = Recording(scene, VERSIONS, [*LIFE[:3], wipe(scene, "*"), "read", *LIFE[3:]], 2)
    run.expect_end()
    expect(run.files["file"].safe >= 1, "the first sync failed", run.output)
    recover(scene)
    run.expect_all_true()


@scenario()
def a_pfs_stalls(scene: Scene) -> None:
    """For a minute with --thorough. The cases run side by side, each with its own file and tier."""
    seconds = 60 if scene.programs.thorough else 3  # longer than a marker's beat lasts
    cases = {"plain": ("close", None, "write"), "copied": ("close", "16M", "sync"),
             "drained": ("background", "16M", "drain"), "spilled": ("lazy", "512K", "write")}

    def stall(name: str) -> None:
        drain, size, phase = cases[name]
        own = copy.copy(scene)
        own.settings = {"drain": drain, "tier": f"{scene.disk}/{name}:{size}" if size else "none"}
        fault, began = Fault("stall", phase=phase, number=seconds), monotonic()
        run = Recording(own, VERSIONS, [f"open {name} write", *LIFE[1:]], 2, fault, SECONDS + 2 * seconds)
        run.expect_no_error()
        expect(run.phases_struck(fault) and monotonic() - began > seconds, f"{name} did not stall")
        if drain == "lazy":
            recover(own)
        run.expect_all_true()

    make_files(scene, VERSIONS, cases)
    with ThreadPoolExecutor(len(cases)) as pool:
        list(pool.map(stall, cases))
    expect_equal(scene.markers(), [])


@scenario("local", drain=["lazy"])
def a_long_write_has_the_disk_flushed_and_that_may_fail(scene: Scene) -> None:
    """The first fsync after the open only hurries the disk, so its failure is nobody's loss."""
    scene.set_tier("64M")
    versions, fault = Versions(0, 24 * MIB), Fault("fail", "fsync", number=1)
    make_files(scene, versions, ["file"])
    await_strike = f"shell 0 timeout 20 sh -c 'until grep -qrs ^struck {scene.notes}; do sleep 0.05; done'"
    run = Recording(scene, versions,
                    ["open file write", f"arm {fault}", "write 1", await_strike, "disarm", "sync", "close"], 1)
    run.expect_end()
    expect_equal((run.strikes(fault), run.files["file"].errors), (1, []))
    expect_text(run.last_strike(fault), "chores.c")
    recover(scene)
    run.expect_all_true()
