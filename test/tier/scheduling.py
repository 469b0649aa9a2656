"""The scheduler's decisions at open, and plans."""

import json

from jobs import Result

from .scene import Scene, counted, eventually, expect, expect_equal, scenario
from .steps import KIB, Script, contents, load

DATA = contents("input", 400 * KIB)


def prepare(scene: Scene, names: str, **settings: str) -> None:
    """A file for each letter, and room for two of them."""
    scene.set_tier("1000K")
    scene.settings |= settings
    scene.store(DATA, *names)


def set_plan(scene: Scene, names: str) -> None:
    scene.settings["plan"] = scene.file_of("".join(f"{scene.folder}/{name}\n" for name in names).encode())


def read(names: str) -> Script:
    return [load(DATA, name) for name in names]


def misses(result: Result) -> str:
    """The files whose opens read from the PFS."""
    return "".join(line["file"][-1] for line in result.statistics if line["pfs_bytes_read"])


@scenario("local")
def decisions_and_reasons_are_in_the_statistics(scene: Scene) -> None:
    prepare(scene, "abc")
    large = DATA * 3
    scene.store(large, "large")
    result = scene.job(read("abc"), load(large, "large"))
    expect_equal(counted(result, "policy"), ["lru"] * 4)
    expect_equal(counted(result, "decision"), ["admit", "admit", "admit", "bypass"])
    expect_equal(counted(result, "evicted"), [0, 0, 1, 0])
    expect_equal(len(set(counted(result, "reason")[1:])), 3)
    expect_equal(set(scene.held()), set("bc"))
    expect_equal(counted(scene.job(read("a"), settings={"tier": "none"}), "decision"), [None])


@scenario("local")
def lru_and_lfu_choose_their_own_victims(scene: Scene) -> None:
    prepare(scene, "abc")
    for policy, kept in (("lru", "bc"), ("lfu", "ac")):
        result = scene.job(read("aaabc"), settings={"policy": policy})
        expect_equal(set(counted(result, "policy")), {policy})
        expect_equal(set(scene.held()), set(kept))
        scene.shell("cistern evict --all")


def await_fetched(scene: Scene, name: str) -> None:
    eventually(lambda: sum(part["bytes"] for part in scene.parts() if part["path"].endswith(f"/{name}")) == len(DATA),
               f"{name} was not fetched")


@scenario("local", "pfs")
def the_next_planned_file_is_fetched_ahead(scene: Scene) -> None:
    prepare(scene, "ab")
    set_plan(scene, "ab")
    expect_equal(misses(scene.job(read("a"), lambda: await_fetched(scene, "b"), read("b"))), "a")


@scenario("local")
def a_plan_goes_on_from_job_to_job(scene: Scene) -> None:
    """What is fetched ahead shows the position. From the plan's start, it would be b."""
    prepare(scene, "abcdx")
    scene.set_tier("16M")
    set_plan(scene, "abcccad")
    scene.job(read("abccc"))
    scene.shell("cistern evict --all")
    result = scene.job(read("xxa"), lambda: await_fetched(scene, "d"), read("d"))
    expect("d" not in misses(result), "d came from the PFS")
    expect_equal(set(scene.held()), set("xad"))


@scenario("local")
def two_layers_bypass_a_file_of_less_worth(scene: Scene) -> None:
    prepare(scene, "abc", policy="2ls")
    set_plan(scene, "abcabab")
    scene.job(read("ab"))
    result = scene.job(read("cabab"))
    expect_equal(counted(result, "decision"), ["bypass"] + ["admit"] * 4)
    expect_equal(misses(result), "c")


@scenario("local")
def statistics_serve_as_the_next_plan(scene: Scene) -> None:
    prepare(scene, "abc")
    rounds = "abc" * 4
    first = scene.job(read(rounds))
    expect_equal(misses(first), rounds)
    scene.shell("cistern evict --all")

    plan = scene.file_of("".join(json.dumps(line) + "\n" for line in first.statistics).encode())
    second = scene.job(read(rounds), settings={"plan": plan})
    expect("lru" not in counted(second, "policy"), "auto stayed with LRU")
    expect(len(misses(second)) <= 7, f"the plan saved too little: {misses(second)} came from the PFS")
