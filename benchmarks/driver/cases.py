"""The table of cases. To add one, add a row."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from . import MIB, Failure

SIDES = ("stock", "cistern")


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
    goals: dict[str, float] = field(default_factory=dict)  # by phase, the least stock time / Cistern time
    settings: dict[str, str] = field(default_factory=dict)  # Cistern's, by name
    memory_margin: int | None = None  # if set, memory is reported, not time: the goal is the pool plus this
    default: bool = True  # whether it runs when no case is named
    tier: Tier | None = None
    policies: tuple[str, str] | None = None  # if set, these are the sides, and the servers' traffic is reported
    traffic_goal: float | None = None  # the most that the second policy may move, as a share of the first's

    @property
    def sides(self) -> tuple[str, str]:
        return self.policies or SIDES


DEMO = ["btio-simple-S", "btio-full-W", "flash-independent-8", "tier-checkpoint-32M", "tier-second-read-32M"]


def all_cases(ranks: int) -> list[Case]:
    level = {"write": 0.9}
    pool = 16 * MIB
    background = {"drain": "background"}
    checkpoint, read = "interleaved --phases write --finalize --piece 4M", "interleaved --phases read --piece 4M"
    return [
        Case("sliding-window", "sliding_window --size 64M --page 256K", {"update": 2.5}),
        Case("small-pieces", "interleaved --size 16M --piece 512", {"write": 3}),
        Case("large-pieces", "interleaved --size 256M --piece 4M", level),
        Case("btio-simple-S", "btio_mpiio --method simple --class S", default=False),
        Case("btio-simple-W", "btio_mpiio --method simple --class W", {"write": 3}),
        Case("btio-full-W", "btio_mpiio --method full --class W", level, default=False),
        Case("btio-full-A", "btio_mpiio --method full --class A", level),
        Case("btio-full-B", "btio_mpiio --method full --class B", level, default=False),
        Case("btio-hdf5-simple-W", "btio_hdf5 --method simple --class W", {"write": 3}),
        Case("btio-hdf5-full-A", "btio_hdf5 --method full --class A", level),
        Case("flash-independent-8", "flash_io --method independent --side 8", level),
        Case("flash-collective-8", "flash_io --method collective --side 8", level),
        Case("flash-independent-16", "flash_io --method independent --side 16", level),
        Case("flash-collective-16", "flash_io --method collective --side 16", level),
        Case("memory", f"interleaved --memory --size {10 * ranks * pool // MIB}M --piece 1M",
             settings={"pool_size": f"{pool // MIB}M"}, memory_margin=32 * MIB),
        Case("tier-checkpoint", f"{checkpoint} --size 256M", {"write": 5}, background, tier=Tier()),
        Case("tier-checkpoint-32M", f"{checkpoint} --size 32M", {}, background, tier=Tier(), default=False),
        Case("tier-flash-16", "flash_io --method independent --side 16 --finalize", {"write": 5}, background,
             tier=Tier()),
        Case("tier-second-read", f"{read} --size 256M", {"read": 10}, tier=Tier(warm=True)),
        Case("tier-second-read-32M", f"{read} --size 32M", tier=Tier(warm=True), default=False),
        Case("tier-round-robin", "round_robin --files 13 --size 8M --rounds 10", tier=Tier(overflow=0.08),
             policies=("lru", "2ls"), traffic_goal=0.2),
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
