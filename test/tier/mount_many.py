"""The mount across nodes, and beside MPI jobs."""

from pathlib import Path

from jobs import Job

from .mounting import mounted, python, require
from .scene import Scene, eventually, expect, expect_equal, expect_text, scenario
from .steps import KIB, MIB, NEW, OLD, alone, contents, load, patched, save

LAZY = ["lazy"]


def dirty_files(scene: Scene, node: int) -> set[str]:
    return {Path(part["path"]).name for part in scene.parts([node]) if part["state"] == "dirty" and part["bytes"]}


@scenario("pfs", "loose", drain=["close", "lazy"], needs="HAVE_FUSE")
def what_one_node_has_closed_another_can_open(scene: Scene) -> None:
    with mounted(scene) as mount:
        for turn, size in enumerate([2 * MIB, 2 * MIB, 100, 3 * MIB + 1]):
            data = contents(turn, size)
            mount.put(data, node=turn % 2)
            mount.expect_holds(data, node=1 - turn % 2)
            mount.expect_holds(data, node=turn % 2)
        mount.shell("touch -d @1234567890 file")
        if "pfs" in scene.folder:
            expect_equal(mount.shell("stat --format=%Y file", 1), "1234567890\n")
    scene.launch("flush")
    scene.expect_drained(data)
    expect_equal(scene.shell("stat --format=%Y file"), "1234567890\n")


@scenario(drain=["close", "lazy"], needs="HAVE_FUSE")
def another_node_s_file_crosses_the_interconnect(scene: Scene) -> None:
    with mounted(scene) as mount:
        for name in "abcd":  # so that both nodes keep some of the directory
            mount.put(OLD, name)
        mount.counted("reads")
        for name in "abcd":
            mount.expect_holds(OLD, name, node=1)
        expect_equal(mount.counted("tier_remote_bytes_read"), 4 * len(OLD))


@scenario(drain=LAZY, needs="HAVE_FUSE")
def another_node_s_file_is_read_ahead(scene: Scene) -> None:
    """The kernel by itself reads far less than a MiB ahead. The later reads start off the windows' bounds."""
    scene.set_tier("32M")
    data = contents(7, 9 * MIB + 123)
    with mounted(scene) as mount:
        mount.put(data)
        mount.counted("reads")
        mount.shell(f"cmp --bytes={3 * MIB} {scene.file_of(data)} file", 1)
        expect(mount.counted("tier_remote_bytes_read") >= 8 * MIB, "the next window was not fetched")
        for start in (0, 20 * KIB + 1, 4 * MIB - 1):
            mount.shell("dd if=file iflag=nocache count=0 status=none;"
                        f" cmp --ignore-initial={start} {scene.file_of(data)} file", 1)
        mount.put(data[::-1])
        mount.expect_holds(data[::-1], node=1)


@scenario(drain=LAZY, needs="HAVE_FUSE")
def a_write_moves_the_file_to_its_writer(scene: Scene) -> None:
    with mounted(scene) as mount:
        mount.put(OLD)
        mount.shell("printf patch | dd of=file bs=1 seek=999 conv=notrunc status=none", 1)
        expect_equal([dirty_files(scene, node) for node in scene.nodes], [set(), {"file"}])
        mount.expect_holds(patched(OLD, 999, b"patch"))
        scene.expect_undrained(patched(OLD, 999, b"patch"))
    scene.launch("flush")
    scene.expect_drained(patched(OLD, 999, b"patch"))


@scenario(drain=LAZY, needs="HAVE_FUSE")
def a_move_that_is_cut_off_leaves_one_holder(scene: Scene) -> None:
    """A lock on the marker stops the move just before it is decided. An edit stands for a kill just after."""
    require("sqlite3")
    locked = scene.notes / "locked"
    for decided in (False, True):
        with mounted(scene) as mount:
            mount.shell("rm -f file")
            mount.put(OLD)
            lock = scene.background.submit(scene.shell, python(f"""
import fcntl, glob, os, time
fcntl.lockf(os.open(glob.glob(".cistern-*")[0], os.O_RDONLY), fcntl.LOCK_SH, 1)
open("{locked}", "w").close()
while os.path.exists("{locked}"): time.sleep(0.01)"""))
            try:
                eventually(locked.exists, "the marker was not locked")
                writer = scene.background.submit(mount.shell, "! echo more >>file", 1)
                eventually(lambda: scene.shell(f"sqlite3 {scene.disk}/level0/*/catalogue.db"
                                               " 'SELECT 1 FROM parts WHERE family = -1'"), "the move did not start")
                mount.kill()
            finally:
                locked.unlink(missing_ok=True)
            lock.result(), writer.result()
        if decided:
            heir = Path(next(part["data"] for part in scene.parts([1]) if part["bytes"])).stem
            scene.shell(f"""sed -i 's/node1/node2/; s/"part":"[0-9]*"/"part":"{heir}"/' .cistern-*""")
        scene.launch("recover")
        scene.expect_drained(OLD)
        expect_equal([bool(scene.parts([node])) for node in scene.nodes], [not decided, decided])


@scenario(drain=LAZY, needs="HAVE_FUSE")
def cold_files_move_to_a_node_with_room_before_the_pfs(scene: Scene) -> None:
    scene.set_tier("4M")
    files = {f"file{number}": contents(number, 900 * KIB) for number in range(12)}
    with mounted(scene) as mount:
        for number, (name, data) in enumerate(files.items()):
            mount.put(data, name)
            if number == 5:
                eventually(lambda: dirty_files(scene, 1) >= {"file0", "file1"}, "nothing moved")
                expect_equal(scene.shell("cat file*"), "")
        expect(scene.shell("find . -name 'file*' -size +0"), "nothing went to the PFS when both were full")
        for name, data in files.items():
            mount.expect_holds(data, name, node=1)
    scene.launch("flush")
    expect(all(scene.is_stored(data, name) for name, data in files.items()), "the PFS has other bytes")
    expect_equal(scene.markers(), [])


@scenario(drain=LAZY, needs="HAVE_FUSE")
def names_change_under_another_node_s_data(scene: Scene) -> None:
    with mounted(scene) as mount:
        mount.shell("mkdir folder")
        for name in ("folder/file", "renamed", "moved", "removed"):
            mount.put(OLD, name, node=1)
        mount.shell("mv renamed file; mv moved folder; mv folder other; rm removed")
        for name in ("file", "other/file", "other/moved"):
            mount.expect_holds(OLD, name, node=1)
        expect_equal(dirty_files(scene, 1), {"file"})
    scene.launch("flush")
    scene.expect_drained(OLD, "other/file")


@scenario(drain=LAZY, needs="HAVE_FUSE")
def locks_hold_across_nodes(scene: Scene) -> None:
    require("sqlite3")
    with mounted(scene) as mount:
        mount.shell("echo 0 >count; sqlite3 file 'CREATE TABLE t(x)'")
        script = ("for i in $(seq 4); do flock lock sh -c 'echo $(($(cat count) + 1)) >count';"
                  " sqlite3 file '.timeout 20000' 'INSERT INTO t VALUES(randomblob(3000))'; done")
        for running in [scene.background.submit(mount.shell, script, node) for node in scene.nodes]:
            running.result()
        expect_equal(mount.shell("cat count; sqlite3 file 'PRAGMA integrity_check' 'SELECT count(*) FROM t'"),
                     "8\nok\n8\n")


@scenario(drain=LAZY, needs="HAVE_FUSE")
def what_another_node_does_to_an_open_file_or_folder_is_never_mistaken(scene: Scene) -> None:
    def meanwhile(before: str, elsewhere: str, after: str) -> None:
        sign = scene.notes / "sign"
        running = scene.background.submit(
            mount.shell, f"{before}; touch {sign}; while [ -e {sign} ]; do sleep 0.02; done; {after}")
        eventually(lambda: sign.exists() or running.done(), "it did not start")
        mount.shell(elsewhere, 1)
        sign.unlink(missing_ok=True)
        running.result()

    with mounted(scene) as mount:
        meanwhile("exec 9>>log", "flock log sh -c 'echo first >>log'", "flock 9; echo second >&9")
        expect_equal(mount.shell("cat log", 1), "first\nsecond\n")

        mount.shell("echo undrained >doomed", 1)
        meanwhile("exec 9<doomed", "rm doomed", "! cat <&9")

        meanwhile("mkdir run; cd run", "mv run old; mkdir run; echo new >run/x; sleep 1", "! rm x")

        lock = python("import fcntl, os, struct; fcntl.fcntl(os.open('log', os.O_RDWR), fcntl.F_OFD_SETLKW,"
                      " struct.pack('hhqqq', fcntl.F_WRLCK, 0, 0, 0, 0))")
        for node in scene.nodes:
            mount.shell(lock, node)


@scenario(drain=LAZY, needs="HAVE_FUSE")
def data_out_of_reach_is_an_error_and_not_an_empty_file(scene: Scene) -> None:
    scene.job(alone(1, save(OLD)))
    with mounted(scene.on_nodes(0), warns="node2") as mount:
        expect_text(mount.shell("ls -l; ! cat file"), "Input/output error")
        mount.shell("rm file")


@scenario(drain=LAZY, needs="HAVE_FUSE")
def mpi_jobs_and_the_mount_are_one_system(scene: Scene) -> None:
    scene.job(save(OLD), ranks=4)
    with mounted(scene) as mount:
        scene.expect_undrained(OLD)
        mount.shell(f"cp file {scene.notes}/copy; cmp {scene.notes}/copy {scene.file_of(OLD)}", 1)
        mount.put(NEW, "other", node=1)
        scene.job(load(NEW, "other"), save(OLD, "other"), ranks=4)
        mount.expect_holds(OLD, "other")


@scenario(drain=LAZY, needs="HAVE_FUSE HAVE_HDF5")
def h5dump_reads_what_a_job_left_undrained(scene: Scene) -> None:
    require("h5dump")
    flash = [scene.programs.cistern.parent / "benchmarks/flash_io", "--side", "8", "--ranks", "2"]
    scene.set_tier("64M")
    scene.site.run_in(scene.folder, Job([*flash, "run", "."], 2, scene.programs.environment | scene.variables({}), 60))
    dump = f"for file in *.h5; do h5dump -b -o {scene.notes}/bytes $file >/dev/null; cksum {scene.notes}/bytes; done"
    with mounted(scene) as mount:
        expect_equal(len(scene.markers()), 3)
        through = mount.shell(f"{' '.join(map(str, flash))} check .; {dump}", 1)
    scene.launch("flush")
    expect_equal(scene.shell(dump), through)


@scenario(drain=LAZY, needs="HAVE_FUSE")
def the_mount_s_data_survives_a_lost_node(scene: Scene) -> None:
    scene.settings["redundancy"] = "copy"
    with mounted(scene) as mount:
        mount.put(OLD, node=1)
        mount.kill()
    scene.shell(f"rm -r {scene.disk}/level0", 1)
    scene.launch("recover")
    scene.expect_drained(OLD)
