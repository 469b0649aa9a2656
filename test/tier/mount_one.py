"""The mount on one node."""

import os
import shlex
from dataclasses import replace
from pathlib import Path

import suites
from jobs import Skip

from .mounting import mounted, python, require
from .scene import DRAIN_MODES, FULL_TIER, Scene, eventually, expect, expect_equal, expect_text, scenario
from .steps import KIB, NEW, OLD, load, save

LAZY = ["lazy"]
HERE = Path(__file__).resolve().parent
TREE = shlex.quote(str(HERE.parents[1] / "cache/tier/redundancy"))
SEEDS = range(int(os.environ.get("SHUFFLE_SEEDS", "1")))


@scenario("local", "pfs", "loose", drain=DRAIN_MODES, needs="HAVE_FUSE")
def random_operations_match_a_plain_folder(whole: Scene) -> None:
    scene = whole.on_nodes(0)
    scene.set_tier("2M")
    steps = 1000 if scene.site.nodes == [[]] else 150
    for seed in SEEDS:
        plain, name = f"{scene.disk}/plain{seed}", f"run{seed}"
        with mounted(scene, warns=FULL_TIER) as mount:
            mount.shell(f"mkdir {plain} {name}; {HERE}/shuffle.py {seed} {steps} {plain} {name}")
            mount.shell(f"diff -r --no-dereference {plain} {name}")
            expect(mount.counted("tier_bytes_written"), "the tier was not used")
        scene.shell(f"cistern flush; diff -r --no-dereference {plain} {name}")


@scenario("pfs", drain=LAZY, needs="HAVE_FUSE")
def trees_are_copied_and_archived(whole: Scene) -> None:
    scene = whole.on_nodes(0)
    scene.set_tier("64K")
    listing = "find . ! -type d -printf '%p %m %s %T@\\n' | sort"
    with mounted(scene, warns=FULL_TIER) as mount:
        mount.shell(f"cp -a {TREE} copy; diff -r {TREE} copy")
        mount.shell("tar -cf all.tar --warning=no-file-changed copy || [ $? = 1 ]")  # an eviction changes a ctime
        mount.shell("mkdir out; tar -C out -xf all.tar")
        expect("dirty" in scene.states() and 0 < len(scene.markers()) < 25, "all or nothing was evicted")
        mount.shell(f"diff -r {TREE} out/copy")  # only now: the copies that it makes may evict all the rest
        expect_equal(mount.shell("find . -name '.cistern*'"), "")
        expect_equal(mount.shell(f"cd copy; {listing}"), scene.shell(f"cd {TREE}; {listing}"))
    scene.shell(f"cistern flush; diff -r {TREE} copy")
    expect_equal(scene.shell(f"cd copy; {listing}"), scene.shell(f"cd {TREE}; {listing}"))


@scenario("local", drain=["close", "lazy"], needs="HAVE_FUSE")
def git_sqlite_and_fio_work(scene: Scene) -> None:
    require("git", "sqlite3", "fio")
    scene.set_tier("1M")
    git = "git -c user.name=tester -c user.email=tester@example.org -C repository"
    rows = "INSERT INTO t SELECT randomblob(900) FROM generate_series(1, 700)"
    with mounted(scene, warns=FULL_TIER) as mount:
        mount.shell(f"cp -r {TREE} repository; {git} init -q; {git} add .; {git} commit -qm first;"
                    f" {git} gc -q; echo >>repository/fold.c; {git} commit -qam second; {git} fsck --strict")
        for journal in ("delete", "wal"):
            mount.shell(f"sqlite3 {journal}.db 'PRAGMA journal_mode = {journal}' 'CREATE TABLE t(x)';"
                        f" for i in 1 2 3; do sqlite3 {journal}.db '.timeout 20000' '{rows}' & done; wait")
        for engine in ("psync", "mmap"):
            mount.shell(f"fio --name={engine} --ioengine={engine} --rw=randwrite --bsrange=4k-128k --size=3M"
                        " --numjobs=2 --fsync=16 --verify=crc32c --verify_state_save=0")
        expect(mount.counted("tier_bytes_read"), "the tier was not used")
    scene.shell(f"cistern flush; {git} fsck --strict")
    for journal in ("delete", "wal"):
        checked = scene.shell(f"sqlite3 {journal}.db 'PRAGMA integrity_check' 'SELECT count(*) FROM t'")
        expect_equal(checked, "ok\n2100\n")


@scenario("local", drain=LAZY, needs="HAVE_FUSE")
def romio_passes_under_stock_mpich(scene: Scene) -> None:
    scene.set_tier("1M")
    shim = {"LD_PRELOAD": scene.programs.environment["LD_PRELOAD"].split(":")[0]}
    with mounted(scene, warns=FULL_TIER) as mount:
        site = replace(scene.site, folder=Path(mount.point))
        for case in suites.SUITES["romio"]():
            suites.run("romio", case, site, environment=shim, cached=False, seconds=60)
        expect(mount.counted("tier_bytes_written"), "the tier was not used")


@scenario("local", drain=DRAIN_MODES, needs="HAVE_FUSE")
def each_drain_mode_holds(scene: Scene) -> None:
    with mounted(scene) as mount:
        mount.put(OLD)
        if scene.settings["drain"] == "close":
            scene.expect_drained(OLD)
        mount.expect_holds(OLD)
        expect_equal(mount.counted("pfs_bytes_read"), 0)
        mount.signal("TERM")
        mount.await_end()
    if scene.settings["drain"] == "lazy":
        scene.expect_undrained(OLD)
        scene.shell("cistern flush")
    scene.expect_drained(OLD)


@scenario("local", drain=LAZY, needs="HAVE_FUSE")
def a_kill_loses_nothing_that_was_synced(scene: Scene) -> None:
    sign = scene.notes / "synced"
    with mounted(scene) as mount:
        mount.put(OLD, "closed")
        writer = scene.background.submit(mount.shell, python(f"""
import os, time
file = os.open("file", os.O_WRONLY | os.O_CREAT)
os.write(file, open("{scene.file_of(NEW)}", "rb").read())
os.fsync(file)
open("{sign}", "w").close()
while os.path.exists("{sign}"): time.sleep(0.01)
os._exit(0)"""))
        eventually(sign.exists, "nothing was synced")
        mount.kill()
        sign.unlink()
        writer.result()
    with mounted(scene) as mount:
        mount.expect_holds(OLD, "closed")
        mount.expect_holds(NEW)
        mount.shell("echo more >>file")
    scene.shell("cistern flush")
    scene.expect_drained(NEW + b"more\n")


@scenario("local", drain=LAZY, needs="HAVE_FUSE")
def undrained_files_can_be_renamed_linked_and_removed(scene: Scene) -> None:
    with mounted(scene) as mount:
        mount.shell("mkdir -p folder/deep other")
        for name in ("new", "file", "gone", "folder/deep/file", "moved"):
            mount.put(NEW if name == "new" else OLD, name)
        mount.shell("mv new file; rm gone; ln file second")
        expect_equal(len(scene.markers()), 3)
        expect(not scene.is_stored(NEW), "a rename within a folder drained it")
        mount.shell("exec 3>>folder/deep/file; printf 1 >&3; mv folder renamed; printf 2 >&3; mv moved other")
        mount.shell(f"exec 3<other/moved; rm -r other; cmp - {scene.file_of(OLD)} <&3")
        mount.shell("! touch .cistern-1 2>/dev/null; [ ! -e $(cd $SLOW; ls -d .cistern-*) ]; df .")
        mount.expect_holds(NEW, "second")
        mount.put(OLD, "renamed/stray")
        mount.shell(f"mv $SLOW/renamed/stray $SLOW; cmp stray {scene.file_of(OLD)}; rm stray")
    scene.shell("cistern flush")
    scene.expect_drained(OLD + b"12", "renamed/deep/file")
    scene.expect_drained(NEW)
    expect_equal(scene.shell("ls").split(), ["file", "renamed", "second"])


@scenario("local", drain=["close", "lazy"], needs="HAVE_FUSE")
def changes_beneath_the_mount_are_seen(scene: Scene) -> None:
    scene.store(OLD)
    with mounted(scene) as mount:
        for data in (OLD, NEW, OLD[:KIB]):
            scene.shell(f"cat {scene.file_of(data)} >file; sleep 0.05")
            mount.expect_holds(data)
            mount.expect_holds(data)
            expect_equal(mount.counted("pfs_bytes_read"), len(data))
        scene.job(save(NEW))
        mount.expect_holds(NEW)
        mount.put(OLD)
        scene.job(load(OLD))


@scenario("local", drain=LAZY, needs="HAVE_FUSE")
def it_needs_no_root(scene: Scene) -> None:
    """In a namespace of its own, with a /dev/fuse that all may open, as is usual. Read-only files must drain too."""
    require("fusermount3")
    if os.geteuid() != 0 or not os.path.exists("/dev/fuse") or not os.path.exists("/etc/mtab"):
        raise Skip("trying another user takes root, /dev/fuse and /etc/mtab")
    scene.shell(f"cp {scene.programs.cistern} {scene.file_of(OLD)} {scene.disk}; chown -R nobody . {scene.disk}")
    script = f"""cd {scene.disk}; mkdir point; ./cistern mount {scene.folder} point &
        until mountpoint -q point; do kill -0 $!; sleep 0.02; done
        mkdir point/folder; (umask 222; cat {Path(scene.file_of(OLD)).name} | tee point/folder/file >point/file)
        if echo 2>/dev/null >>point/file; then exit 1; fi
        chmod 555 point/folder; fusermount3 -u point; wait $!; ./cistern flush"""
    scene.shell("unshare --mount sh -ec " + shlex.quote(
        f"mount -t tmpfs tmpfs {scene.notes}; mknod -m 666 {scene.notes}/fuse c 10 229; mount --bind {scene.notes}/fuse"
        f" /dev/fuse; setpriv --reuid=nobody --regid=nogroup --clear-groups bash -ec {shlex.quote(script)}"))
    scene.expect_drained(OLD)
    scene.expect_drained(OLD, "folder/file")
    expect_equal(scene.shell("stat --format='%U %a' file"), "nobody 444\n")


@scenario("local", needs="HAVE_FUSE")
def mistakes_are_named(scene: Scene) -> None:
    scene.shell(f"mkdir inner {scene.disk}/point; touch file")
    for operands, complaint in ((".", "expected SLOW_DIR and MOUNTPOINT"), (". inner", "must be apart"),
                                (f"missing {scene.disk}/point", "missing: No such file"),
                                (f"file {scene.disk}/point", "Not a directory"), (f". {scene.disk}", "may not be in"),
                                (f"--tier none . {scene.disk}/point", "no tier is set")):
        expect_text(scene.refused(f"cistern mount {operands}"), complaint)
    expect("fuse" not in scene.shell(f"readelf --dynamic {scene.programs.cistern.parent}/.libs/libcistern.so"),
           "the library needs libfuse")
