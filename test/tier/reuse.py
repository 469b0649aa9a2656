"""Clean copies serve later jobs."""

import time

from .scene import DRAIN_MODES, Scene, counted, expect_equal, scenario
from .steps import NEW, OLD, SIZE, alone, contents, load, save


def expect_served_by_the_tier(scene: Scene, data: bytes, ranks: int = 2) -> None:
    expect_equal(counted(scene.job(load(data), ranks=ranks), "pfs_bytes_read"), [0])


@scenario("pfs", "loose")
def after_a_read(scene: Scene) -> None:
    scene.store(OLD)
    time.sleep(2)  # nothing is copied while a change could leave the file's times as they are
    expect_equal(counted(scene.job(load(OLD)), "pfs_bytes_read"), [SIZE])
    expect_served_by_the_tier(scene, OLD)
    expect_served_by_the_tier(scene, OLD, ranks=3)


@scenario("pfs", "loose", drain=DRAIN_MODES)
def after_a_write(scene: Scene) -> None:
    scene.job(save(OLD))
    scene.everywhere("cistern flush")
    expect_served_by_the_tier(scene, OLD)


@scenario()
def after_staging(scene: Scene) -> None:
    scene.store(OLD)
    scene.launch("stage", "file")
    expect_served_by_the_tier(scene, OLD)
    scene.launch("evict", "file")
    expect_equal(counted(scene.job(load(OLD)), "pfs_bytes_read"), [SIZE])


@scenario(drain=["close", "lazy"])
def homes_follow_the_data(scene: Scene) -> None:
    scene.job(save(OLD), node=1)
    result = scene.job(load(OLD), ranks=4, settings={"pool_size": "64M"})  # so that the reads go through the homes
    expect_equal(counted(result, "homes"), [2])
    expect_equal(counted(result, "tier_bytes_read"), [SIZE])
    expect_equal(counted(result, "tier_remote_bytes_read"), [0])


@scenario("pfs", "loose", drain=["close", "background"])
def not_after_another_node_has_written(scene: Scene) -> None:
    """Many versions of one size fall within a second."""
    versions = [contents(number, 5000) for number in range(6)]
    scene.job([[alone(number % 2, save(data)), alone(1 - number % 2, load(data))]
               for number, data in enumerate(versions)])


@scenario(drain=DRAIN_MODES)
def not_after_a_job_on_one_node_has_written(scene: Scene) -> None:
    scene.store(OLD)
    scene.job(load(OLD))
    scene.job(save(NEW), node=1)
    scene.job(load(NEW))
    scene.shell("cistern flush", 1)
    scene.job(load(NEW), node=0)
