"""Another program changes, replaces, renames or removes a file."""

from pathlib import Path

from .scene import Scene, counted, expect, expect_equal, expect_text, scenario
from .steps import (CLOSE, NEW, OLD, REFUSED_CLOSE, SYNC, alone, contents, load, opening, overwrite_outside,
                    refused_opening, save, shell, write)

LAZY = ["lazy"]
SMALL = [contents(number, 5000) for number in range(8)]  # quick enough for several changes in a second


@scenario("pfs", "loose")
def a_copy_is_changed_at_once(scene: Scene) -> None:
    script = [[save(SMALL[0]), overwrite_outside(SMALL[1]), load(SMALL[1]), overwrite_outside(data), load(data)]
              for data in SMALL[2:]]
    scene.job(script, node=0)


@scenario("pfs", "loose")
def a_copy_is_changed_between_two_writers(scene: Scene) -> None:
    scene.job([[alone(0, save(SMALL[0])), overwrite_outside(SMALL[1]), alone(1, save(data)), alone(0, load(data))]
               for data in SMALL[2:]])


@scenario("pfs", "loose")
def a_copy_is_changed_and_its_time_put_back(scene: Scene) -> None:
    scene.store(OLD)
    change = [shell("touch -r file time"), overwrite_outside(NEW), shell("touch -r time file")]
    scene.job(shell("sleep 2"), load(OLD), change, lambda: expect_equal(scene.held(), {"file": "stale"}), load(NEW))
    scene.job([[overwrite_outside(data, "small"), shell("touch -r time small"), load(data, "small")] for data in SMALL],
              node=0)


@scenario()
def a_copy_is_replaced_renamed_and_removed(scene: Scene) -> None:
    scene.store(OLD)
    scene.store(NEW, "other")
    scene.job(load(OLD), load(NEW, "other"), shell("mv file spare; mv other file; mv spare other"),
              load(NEW), load(OLD, "other"), shell("rm file"), refused_opening("read"),
              opening("write"), CLOSE, load(b""))


def expect_orphans(scene: Scene, data: bytes) -> None:
    """No command drops the data or writes it anywhere, and `status` says why and where it is."""
    for command in ("flush", "recover", "evict --all"):
        expect_text(scene.refused(f"cistern {command}"), "file")
    [orphan] = [part for part in scene.parts([0]) if part["state"] == "orphan"]
    expect(orphan["problem"], "the orphan has no problem")
    expect(scene.is_stored(data, orphan["data"]), "the orphan's bytes are not kept")
    expect_text(scene.shell("cistern status"), "orphan")


@scenario("pfs", "loose", drain=LAZY)
def undrained_data_never_covers_a_newer_file(scene: Scene) -> None:
    scene.store(SMALL[0])
    result = scene.job(save(SMALL[1]), overwrite_outside(SMALL[2]), load(SMALL[2]), load(SMALL[2]),
                       node=0, warns="changed by another program")
    expect_equal(result.output.count("warning"), 1)
    expect_orphans(scene, SMALL[1])
    scene.shell("cistern evict --discard --all")
    expect_equal(scene.parts(), [])
    scene.expect_drained(SMALL[2])


@scenario(drain=LAZY)
def a_flush_notices_a_newer_file_by_itself(scene: Scene) -> None:
    scene.job(save(OLD), overwrite_outside(NEW), node=0)
    expect_orphans(scene, OLD)
    expect(scene.is_stored(NEW), "old data covers the newer file")
    scene.shell("cistern recover --force")
    scene.expect_drained(OLD)


@scenario(drain=LAZY)
def a_change_while_the_file_is_open_fails_the_close(scene: Scene) -> None:
    scene.job(opening("write"), write(OLD), SYNC, overwrite_outside(NEW), REFUSED_CLOSE, node=0, warns="file")
    expect_orphans(scene, OLD)
    expect(scene.is_stored(NEW), "old data covers the newer file")


@scenario(drain=LAZY)
def undrained_data_of_a_replaced_file_is_kept(scene: Scene) -> None:
    scene.store(NEW, "other")
    scene.job(save(OLD), shell("mv other file"), node=0)
    scene.job(load(NEW), node=0, warns="cistern status")
    expect_orphans(scene, OLD)
    expect(scene.is_stored(NEW), "old data covers the newer file")


@scenario(drain=LAZY)
def undrained_data_of_a_removed_file_is_kept(scene: Scene) -> None:
    scene.job(save(OLD), shell("rm file"), refused_opening("read"), node=0)
    expect_orphans(scene, OLD)
    expect_equal(scene.shell("ls"), "")
    scene.shell("cistern evict --discard --all")
    expect_equal(scene.markers(), [])


@scenario("pfs", "loose", drain=LAZY)
def undrained_data_follows_a_rename(scene: Scene) -> None:
    result = scene.job(save(OLD), shell("mv file first"), save(NEW), load(OLD, "first"), load(NEW),
                       shell("mv first second"))
    expect_equal(counted(result, "pfs_bytes_read")[2:], [0, 0])
    scene.everywhere("cistern flush")
    scene.expect_drained(OLD, "second")
    scene.expect_drained(NEW)
    expect_equal({Path(part["path"]).name for part in scene.parts()}, {"file", "second"})


@scenario(drain=LAZY)
def undrained_data_follows_a_move_to_another_folder(scene: Scene) -> None:
    scene.job(save(OLD), shell("mkdir folder; mv file folder"), load(OLD, "folder/file"))
    scene.everywhere("cistern flush")
    scene.expect_drained(OLD, "folder/file")
