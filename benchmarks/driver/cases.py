"""The table of cases. To add one, add a row."""

from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from . import MIB, Failure
from .machine import LOCAL_DISK, STANDARD, Setup

Goals = dict[str, float]  # by phase, the least stock time / Cistern time


@dataclass(frozen=True)
class Side:
    """One way to run a case."""
    cached: bool = True
    settings: dict[str, str] = field(default_factory=dict)
    options: tuple[str, ...] = ()
    open_mpi: bool = False


RELAXED, OVER_MPI = "consistency=mpi", "transport=mpi"
SIDES = {
    "stock": Side(cached=False),
    "ompio": Side(cached=False, open_mpi=True),
    "cistern": Side(),
    RELAXED: Side(settings={"consistency": "mpi"}),
    OVER_MPI: Side(settings={"transport": "mpi"}),
    "sampled": Side(options=("--memory",)),  # apart from the timed run, which sampling would slow
    "lru": Side(settings={"policy": "lru"}),
    "2ls": Side(settings={"policy": "2ls"}),
    "copy": Side(settings={"redundancy": "copy"}),
    "parity": Side(settings={"redundancy": "parity"}),
    "async": Side(settings={"redundancy": "copy", "redundancy_async": "enable"}),
}
LOCAL_GOAL = 0.9  # for every phase of every case without a tier, on one node's own disk


@dataclass(frozen=True)
class Tier:
    """The tier of a case. Every run has a new one, on each node's local disk."""
    size: int = 4096 * MIB  # on each node
    overflow: float = 0  # if set, it decides the size: the input is this fraction over all the tiers together
    warm: bool = False  # whether the same job has run once before, untimed


@dataclass(frozen=True)
class Case:
    name: str
    command: str  # a program of benchmarks/, and its options
    goals: Goals = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)  # Cistern's, by name
    memory_margin: int | None = None  # if set, memory is reported, not time: the goal is the pool plus this
    default: bool = True  # whether it runs when no case is named
    tier: Tier | None = None
    policies: tuple[str, str] | None = None  # if set, these are the sides, and the servers' traffic is reported
    traffic_goal: float | None = None  # the most that the second policy may move, as a share of the first's
    variants: dict[str, Goals] = field(default_factory=dict)  # further sides, which share stock's runs
    only: tuple[str, ...] | None = None  # if set, these are the sides
    clock: str = "seconds"  # the time that ratios compare: "seconds" from open to close, or "blocked" in I/O calls
    link_goal: float | None = None  # the least share of the link's rate
    share_goals: dict[str, float] = field(default_factory=dict)  # by variant, the least share of Cistern's own speed

    @property
    def sides(self) -> tuple[str, ...]:
        return self.policies or self.only or ("stock", "cistern", *self.variants)

    def with_goal(self, goal: float | None) -> "Case":
        """The case for another set-up, with one goal for all its phases, or none."""
        goals = {} if goal is None or self.tier else dict.fromkeys(("write", "read", "update"), goal)
        return replace(self, goals=goals, variants=dict.fromkeys(self.variants, goals), traffic_goal=None,
                       link_goal=None, share_goals={})

    def judged_on(self, setup: Setup) -> "Case":
        return self if setup == STANDARD else self.with_goal(LOCAL_GOAL if setup == LOCAL_DISK else None)


DEMO = ["btio-simple-S", "btio-full-W", "flash-independent-8", "tier-checkpoint-32M", "tier-second-read-32M"]

# What is made ten times greater, its usual amount, and the command.
GROWING = [("size", 64, "interleaved --piece 64K --size {}M"),
           ("extents", 32, "strided --extents {}K"),
           ("files", 10, "many_files --files {0} --at-once {0}")]
FACTORS = (1, 10)


def all_cases(ranks: int) -> list[Case]:
    level = {"write": 0.9}
    relaxed = {RELAXED: {"write": 20.0}}
    pool = 16 * MIB
    background = {"drain": "background"}
    checkpoint, read = "interleaved --phases write --finalize --piece 4M", "interleaved --phases read --piece 4M"
    return [
        Case("sliding-window", "sliding_window --size 64M --page 256K", {"update": 5}),
        Case("sliding-window-16M", "sliding_window --size 16M --page 256K", default=False),
        Case("small-pieces", "interleaved --size 16M --piece 512", {"write": 8}, variants=relaxed),
        Case("large-pieces", "interleaved --size 256M --piece 4M", {"write": 0.97, "read": 0.97}),
        Case("btio-simple-S", "btio_mpiio --method simple --class S", default=False),
        Case("btio-simple-W", "btio_mpiio --method simple --class W", {"write": 8}, variants=relaxed),
        Case("btio-full-W", "btio_mpiio --method full --class W", level, default=False),
        Case("btio-full-A", "btio_mpiio --method full --class A", level),
        Case("btio-full-B", "btio_mpiio --method full --class B", level, default=False),
        Case("btio-hdf5-simple-W", "btio_hdf5 --method simple --class W", {"write": 3}),
        Case("btio-hdf5-full-A", "btio_hdf5 --method full --class A", level),
        Case("flash-independent-8", "flash_io --method independent --side 8", link_goal=0.9),
        Case("flash-collective-8", "flash_io --method collective --side 8", link_goal=0.9),
        Case("flash-independent-16", "flash_io --method independent --side 16", level),
        Case("flash-collective-16", "flash_io --method collective --side 16", level),
        Case("blocked-dumps", "interleaved --phases write --size 8M --piece 2M --dumps 16 --compute-ms 130",
             {"write": 8}, clock="blocked"),
        Case("blocked-btio-full-A", "btio_mpiio --method full --class A --no-read --compute-ms 120", {"write": 4},
             clock="blocked"),
        Case("small-files", "many_files --files 200", {"write": 0.7}),
        Case("memory", f"interleaved --memory --size {10 * ranks * pool // MIB}M --piece 1M",
             settings={"pool_size": f"{pool // MIB}M"}, memory_margin=32 * MIB),
        Case("tier-checkpoint", f"{checkpoint} --size 256M", {"write": 5}, background, tier=Tier()),
        Case("tier-checkpoint-32M", f"{checkpoint} --size 32M", {}, background, tier=Tier(), default=False),
        Case("tier-redundancy", f"{checkpoint} --size 256M", {}, {"drain": "lazy"}, tier=Tier(),
             variants={"copy": {}, "async": {}, "parity": {}}, share_goals={"copy": 0.7, "async": 0.9}),
        Case("tier-flash-16", "flash_io --method independent --side 16 --finalize", {"write": 5}, background,
             tier=Tier()),
        Case("tier-second-read", f"{read} --size 256M", {"read": 10}, tier=Tier(warm=True)),
        Case("tier-second-read-32M", f"{read} --size 32M", tier=Tier(warm=True), default=False),
        Case("tier-round-robin", "round_robin --files 13 --size 8M --rounds 10", tier=Tier(overflow=0.08),
             policies=("lru", "2ls"), traffic_goal=0.2),
        *(Case(f"scale-{what}-{factor}x", command.format(factor * amount), default=False)
          for what, amount, command in GROWING for factor in FACTORS),
        Case("ranks-btio-simple", "btio_mpiio --method simple --class W --dumps 10 --memory", default=False,
             only=("cistern", RELAXED)),
        Case("ranks-btio-full", "btio_mpiio --method full --class W --memory", default=False),
    ]


def select(patterns: list[str], ranks: int) -> list[Case]:
    """The cases whose names match these shell patterns, or the default ones if there is no pattern."""
    cases = all_cases(ranks)
    for pattern in patterns:
        if not any(fnmatchcase(case.name, pattern) for case in cases):
            raise Failure(f"no case matches '{pattern}'; --list shows them")
    if not patterns:
        return [case for case in cases if case.default]
    return [case for case in cases if any(fnmatchcase(case.name, pattern) for pattern in patterns)]
