"""When each drain mode puts a file on the PFS."""

from .scene import DRAIN_MODES, Scene, counted, eventually, expect, expect_equal, scenario
from .steps import CLOSE, MEND_PFS, OLD, SIZE, STALL_PFS, SYNC, delete, load, opening, save, verify, write


@scenario()
def close_writes_through(scene: Scene) -> None:
    result = scene.job(opening("write"), write(OLD), SYNC, lambda: scene.expect_drained(OLD), CLOSE, ranks=4)
    expect_equal(counted(result, "pfs_bytes_written"), [SIZE])
    expect_equal(counted(result, "tier_bytes_written"), [SIZE])
    scene.expect_drained(OLD)
    expect_equal(scene.held(), {"file": "clean"})


@scenario(drain=["background"])
def background_does_not_wait_for_the_pfs(scene: Scene) -> None:
    result = scene.job(STALL_PFS, opening("write"), write(OLD), SYNC, CLOSE, lambda: scene.expect_undrained(OLD),
                       load(OLD), MEND_PFS, lambda: eventually(lambda: not scene.markers(), "no drain before the exit"),
                       ranks=4)
    expect_equal(counted(result, "pfs_bytes_written"), [0, 0])
    scene.expect_drained(OLD)
    expect_equal(scene.held(), {"file": "clean"})


@scenario("pfs", "loose", drain=["background"])
def background_is_done_by_the_exit(scene: Scene) -> None:
    scene.job(STALL_PFS, save(OLD), MEND_PFS)
    scene.expect_drained(OLD)


@scenario(drain=["lazy"])
def lazy_waits_for_a_flush(scene: Scene) -> None:
    result = scene.job(save(OLD), ranks=4)
    expect_equal(counted(result, "tier_bytes_written"), [SIZE])
    scene.expect_undrained(OLD)
    expect_equal([part["state"] for part in scene.parts()], ["dirty", "dirty"])
    expect_equal(sum(part["bytes"] for part in scene.parts()), SIZE)

    scene.shell("cistern flush", 1)
    scene.expect_undrained(OLD)
    scene.job(load(OLD))
    scene.shell("cistern flush file", 0)
    scene.expect_drained(OLD)
    expect_equal(scene.held(), {"file": "clean"})


@scenario(drain=["lazy"])
def commands_act_on_every_node_under_mpiexec(scene: Scene) -> None:
    scene.job(save(OLD), save(OLD, "other"))
    scene.launch("flush", "file")
    expect_equal(scene.held(), {"file": "clean", "other": "dirty"})
    scene.launch("evict", "--all")
    expect_equal(scene.parts(), [])
    scene.expect_drained(OLD)
    scene.expect_drained(OLD, "other")


@scenario(drain=DRAIN_MODES)
def a_file_left_open_at_finalize(scene: Scene) -> None:
    scene.job(opening("write"), write(OLD))
    if scene.settings["drain"] == "lazy":
        scene.job(load(OLD))
        scene.everywhere("cistern flush")
    scene.expect_drained(OLD)


def expect_no_trace(scene: Scene) -> None:
    expect_equal(scene.shell("ls -A"), "")
    expect_equal(scene.parts(), [])
    expect(not scene.everywhere(f"find {scene.disk} -name '*.part'"), "a part's file is left")


@scenario(drain=DRAIN_MODES)
def delete_on_close_leaves_nothing(scene: Scene) -> None:
    scene.job(opening("scratch"), write(OLD), SYNC, verify(OLD), CLOSE)
    expect_no_trace(scene)


@scenario(drain=["lazy"])
def delete_discards_undrained_data(scene: Scene) -> None:
    scene.job(save(OLD))
    scene.job(delete())
    expect_no_trace(scene)


@scenario(drain=["background"])
def delete_during_a_drain_is_no_error(scene: Scene) -> None:
    scene.job([[save(OLD), delete()]] * 8)
    expect_equal(scene.shell("ls -A"), "")
    expect(scene.states() <= {"stale"}, "a deleted file's data is kept")
