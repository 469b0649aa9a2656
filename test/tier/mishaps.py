"""Killed jobs, failing storage, and files of other versions."""

from .scene import DRAIN_MODES, FULL_TIER, Scene, counted, expect, expect_equal, expect_text, scenario
from .steps import BREAK_PFS, DIE, MIB, NEW, OLD, STALL_PFS, SYNC, load, opening, refused_opening, save, write

LAZY = ["lazy"]


@scenario("pfs", "loose", drain=["background", "lazy"])
def synced_data_outlives_a_kill(scene: Scene) -> None:
    scene.job(opening("write"), write(OLD), SYNC, DIE, ranks=4, ends_badly=True)
    scene.expect_undrained(OLD)
    scene.job(load(OLD))
    scene.launch("recover")
    scene.expect_drained(OLD)
    scene.job(load(OLD))


@scenario(drain=["background"])
def a_killed_drain_is_finished_by_recover(scene: Scene) -> None:
    scene.job(STALL_PFS, save(OLD), DIE, ends_badly=True)
    scene.job(refused_opening("read"), node=0, warns="node2")
    scene.everywhere("cistern recover")
    scene.expect_drained(OLD)


@scenario()
def a_killed_writer_leaves_no_copy_to_serve(scene: Scene) -> None:
    scene.job(save(OLD), opening("write"), write(NEW), SYNC, DIE, ends_badly=True)
    scene.job(load(NEW))
    scene.everywhere("cistern recover")
    expect_equal(scene.states(), {"clean"})


@scenario(drain=["background"])
def a_failed_drain_keeps_the_data(scene: Scene) -> None:
    result = scene.job(BREAK_PFS, save(OLD), ends_badly=True, warns="is not on the PFS")
    expect_text(result.output, "MPI_Finalize failed")
    scene.expect_undrained(OLD)
    scene.everywhere("cistern flush")
    scene.expect_drained(OLD)


@scenario(drain=DRAIN_MODES)
def a_missing_tier_is_a_warning(scene: Scene) -> None:
    scene.settings["tier"] = f"{scene.disk}/missing/tier:16M"
    result = scene.job(save(OLD), load(OLD), warns=f"{scene.disk}/missing")
    expect_equal(result.output.count("warning"), 1)
    scene.expect_drained(OLD)


@scenario(drain=LAZY)
def a_tier_missing_on_one_node_is_a_warning(scene: Scene) -> None:
    scene.shell(f"rmdir {scene.disk}", 1)
    scene.job(save(OLD), load(OLD), warns=scene.disk)
    scene.expect_drained(OLD)


@scenario()
def wiped_copies_are_fetched_again(scene: Scene) -> None:
    scene.job(save(OLD))
    scene.shell(f"rm -r {scene.disk}/*", 0)
    scene.shell(f"rm {scene.disk}/*/*/*.part", 1)
    expect_equal(counted(scene.job(load(OLD), load(OLD)), "pfs_bytes_read"), [len(OLD), 0])


@scenario(drain=LAZY)
def wiped_undrained_data_is_an_error(scene: Scene) -> None:
    scene.job(save(OLD))
    for victim in ("*/*/*.part", "*"):
        scene.shell(f"rm -r {scene.disk}/{victim}", 1)
        expect_text(scene.job(refused_opening("read"), warns="node2").output, "has lost data")


@scenario(drain=["close", "lazy"])
def a_disk_smaller_than_the_tier_spills(scene: Scene) -> None:
    for node in scene.nodes:
        scene.shell(f"mount -t tmpfs -o size={MIB} tmpfs {scene.disk}", node)
        scene.cleanup.callback(scene.shell, f"umount {scene.disk}", node)
    scene.job(save(OLD), load(OLD), save(NEW), load(NEW), warns=FULL_TIER, may_be_silent=True)
    scene.everywhere("cistern flush")
    scene.expect_drained(NEW)


@scenario("local")
def a_newer_catalogue_is_left_alone(scene: Scene) -> None:
    scene.job(save(OLD))
    scene.shell("python3 -c 'import sqlite3, sys; database = sqlite3.connect(sys.argv[1]);"
                f" database.execute(\"PRAGMA user_version = 999\"); database.close()' {scene.disk}/*/*/catalogue.db")
    checksums = f"cksum {scene.disk}/*/*/catalogue.db {scene.disk}/*/*/*.part"
    before = scene.shell(checksums)
    scene.job(save(NEW), load(NEW), warns="newer")
    for command in ("status", "evict --all", "recover"):
        expect_text(scene.refused(f"cistern {command}"), "newer")
    expect_equal(scene.shell(checksums), before)


@scenario("local", drain=LAZY)
def a_newer_or_damaged_marker_is_left_alone(scene: Scene) -> None:
    scene.job(save(OLD))
    for version, complaint in (("999", "newer"), ("x", "damaged")):
        scene.shell(f"sed -i 's/\"version\":[0-9]*/\"version\":{version}/' .cistern-*")
        before = scene.shell("cksum .cistern-* file")
        scene.job(refused_opening("read"), refused_opening("write"), warns=complaint)
        for command in ("flush", "evict --all", "recover"):
            expect_text(scene.refused(f"cistern {command}"), complaint)
        expect_equal(scene.shell("cksum .cistern-* file"), before)
        expect_equal(scene.held(), {"file": "dirty"})


@scenario("local", drain=LAZY)
def the_tier_is_private(scene: Scene) -> None:
    scene.job(save(OLD))
    scene.store(NEW, "other")
    scene.shell("umask 0; cistern stage other")
    files = f"find {scene.disk}/*/cistern-*"
    expect(scene.shell(f"{files} -name '*.part'"), "the tier has no parts")
    expect_equal(scene.shell(f"{files} -perm /077"), "")
