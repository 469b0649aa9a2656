"""Eviction, spilling, and movement between levels."""

from pathlib import Path

from .scene import DRAIN_MODES, FULL_TIER, Scene, counted, eventually, expect, expect_equal, expect_text, scenario
from .steps import CLOSE, KIB, MIB, NEW, OLD, SIZE, SYNC, contents, load, opening, save, verify, write


@scenario("local", drain=["close", "lazy"])
def eviction_goes_from_tier_high_to_tier_low(scene: Scene) -> None:
    scene.set_tier("1000K")
    scene.settings |= {"tier_high": "70", "tier_low": "45"}
    data = {name: contents(name, 200 * KIB) for name in "abcd"}
    scene.job([save(data[name], name) for name in "abc"], load(data["a"], "a"))
    expect_equal(set(scene.held()), set("abc"))
    scene.job(save(data["d"], "d"))
    state = "dirty" if scene.settings["drain"] == "lazy" else "clean"
    expect_equal(scene.held(), {"a": state, "d": state})
    expect_equal(scene.status()["levels"][0]["used"], 400 * KIB)
    expect(all(scene.is_stored(data[name], name) for name in "bc"), "an evicted file is not on the PFS")


@scenario("local", drain=["close", "lazy"])
def an_open_file_is_never_evicted(scene: Scene) -> None:
    scene.set_tier("3M")
    scene.store(NEW, "other")

    def crowd() -> None:
        scene.job(load(NEW, "other"), settings={"tier_high": "20", "tier_low": "10"})
        expect_text(scene.refused("cistern evict file"), "open")
        expect_equal([(part["open"], part["bytes"]) for part in scene.parts() if part["path"].endswith("/file")],
                     [(True, SIZE)])

    result = scene.job(save(OLD), opening("read"), crowd, verify(OLD), CLOSE)
    expect_equal(counted(result, "pfs_bytes_read"), [0, 0])


@scenario(drain=DRAIN_MODES)
def two_jobs_share_a_tier_that_fills(scene: Scene) -> None:
    scene.set_tier("3M")
    scene.store(OLD, "input")
    data = {job: {f"{job}{number}": contents((job, number)) for number in range(3)} for job in "ab"}
    scripts = [[[save(each, name), load(OLD, "input")] for name, each in files.items()]
               + [load(each, name) for name, each in files.items()] for files in data.values()]
    for job in [scene.background.submit(scene.job, script, warns=FULL_TIER, may_be_silent=True) for script in scripts]:
        job.result()
    expect(all(scene.status(node)["levels"][0]["used"] <= 3 * MIB for node in scene.nodes), "a tier is overfull")
    scene.everywhere("cistern flush")
    for name, each in (data["a"] | data["b"]).items():
        scene.expect_drained(each, name)


@scenario(drain=DRAIN_MODES)
def a_file_larger_than_the_tier(scene: Scene) -> None:
    scene.set_tier("512K")
    deferred = scene.settings["drain"] != "close"
    result = scene.job(opening("write"), write(OLD), SYNC, verify(OLD), CLOSE, load(OLD), ranks=4,
                       warns=FULL_TIER if deferred else None)
    expect_equal(counted(result, "tier_bytes_written")[0], MIB)
    expect_equal(counted(result, "spilled_bytes")[0], SIZE - MIB if deferred else 0)
    scene.everywhere("cistern flush")
    scene.expect_drained(OLD)


@scenario("local", drain=["lazy"])
def a_tier_full_of_orphans_spills_and_keeps_them(scene: Scene) -> None:
    scene.set_tier("1M")
    scene.job(save(OLD[:MIB]), settings={"tier_high": "100"})
    scene.shell("rm file .cistern-*")
    result = scene.job(save(NEW, "other"), load(NEW, "other"), warns=FULL_TIER, may_be_silent=True)
    expect_equal(counted(result, "spilled_bytes")[0], SIZE)
    expect_equal(scene.held(), {"file": "orphan"})
    scene.expect_drained(NEW, "other")


@scenario("local", drain=["close", "lazy"])
def cold_files_sink_and_used_ones_rise(scene: Scene) -> None:
    scene.set_tier("1000K", "8M")
    size = 480 * KIB
    data = {name: contents(name, size) for name in "ab"}

    def levels() -> dict[str, list[int]]:
        return {Path(part["path"]).name: part["level_bytes"] for part in scene.parts()}

    scene.job(save(data["a"], "a"), save(data["b"], "b"))
    expect_equal(levels(), {"a": [0, size], "b": [size, 0]})
    scene.job(load(data["b"], "b"))
    scene.shell("cistern flush")
    risen = {"a": [size, 0], "b": [0, size]}
    result = scene.job(load(data["a"], "a"), lambda: eventually(lambda: levels() == risen, "a was not promoted"),
                       load(data["a"], "a"), load(data["b"], "b"))
    expect_equal(counted(result, "pfs_bytes_read"), [0, 0, 0])
