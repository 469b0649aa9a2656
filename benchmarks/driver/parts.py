"""The parts of the performance page, and the runs that they need."""

from dataclasses import dataclass, field, replace

from . import cases
from .cases import OVER_MPI, Case
from .machine import LOCAL_DISK, LOOSE, STANDARD, Setup


@dataclass(frozen=True)
class Part:
    name: str
    title: str
    setup: Setup
    repeats: dict[str, int]  # by case
    sides: tuple[str, ...] | None = None  # None leaves them to each case

    def cases(self) -> list[Case]:
        table = {case.name: case for case in cases.all_cases(self.setup.ranks)}
        chosen = [table[name] for name in self.repeats]
        return [case.judged_on(self.setup) for case in chosen]

    def sides_of(self, case: Case) -> tuple[str, ...]:
        return self.sides or case.sides


def times(count: int, *names: str) -> dict[str, int]:
    return dict.fromkeys(names, count)


SMALL = ("sliding-window", "small-pieces", "btio-simple-W")
FLASH = ("flash-independent-8", "flash-collective-8")
BLOCKED = ("blocked-dumps", "blocked-btio-full-A")
REST = (*BLOCKED, *FLASH, "large-pieces", "small-files")
PATTERNS = (*SMALL, *REST)
LOOSE_SMALL = ("sliding-window-16M", *SMALL[1:])  # stock takes half a minute there for the usual window
OTHERS = ("btio-full-A", "btio-hdf5-simple-W", "btio-hdf5-full-A", "flash-independent-16", "flash-collective-16")
TIER = ("tier-checkpoint", "tier-flash-16", "tier-second-read", "tier-round-robin")
GROWTH = tuple(f"scale-{what}-{factor}x" for what, _, _ in cases.GROWING for factor in cases.FACTORS)
RANK_COUNTS = (4, 9, 16)

ON_LOOSE, FAST_LINK = replace(STANDARD, directory=LOOSE), replace(STANDARD, rate="10gbit")
WITH_OMPIO = ("stock", "cistern", "ompio")

PARTS = [
    Part("pfs", "On /mnt/pfs", STANDARD, times(3, *PATTERNS) | times(1, *OTHERS, "memory")),
    Part("transport", "Over the MPI transport", STANDARD, times(1, *SMALL), ("stock", "cistern", OVER_MPI)),
    Part("ompio", "Against Open MPI's OMPIO", STANDARD, times(1, *PATTERNS), WITH_OMPIO),
    Part("tier", "The tier", STANDARD, times(3, *TIER) | times(1, "tier-round-robin")),
    Part("redundancy", "Redundancy on 2 nodes", STANDARD, times(5, "tier-redundancy"),
         ("stock", "cistern", "copy", "async")),
    Part("redundancy-wide", "Redundancy on 4 nodes", replace(STANDARD, nodes=4), times(3, "tier-redundancy")),
    Part("local", "On one node's local disk", LOCAL_DISK, times(4, *PATTERNS, *OTHERS) | times(2, *BLOCKED),
         ("stock", "cistern")),
    Part("10gbit", "With a link of 10 Gbit/s", FAST_LINK, times(1, *PATTERNS)),
    Part("loose", "On /mnt/loose", ON_LOOSE, times(1, *LOOSE_SMALL, *REST)),
    Part("ompio-loose", "Against OMPIO on /mnt/loose", ON_LOOSE, times(1, *LOOSE_SMALL, *FLASH), WITH_OMPIO),
    # The fast link, so that its time does not hide Cistern's own.
    Part("growth", "Ten times the work", FAST_LINK, times(1, *GROWTH), ("cistern", "sampled")),
    *(Part(f"ranks-{ranks}", f"{ranks} ranks", replace(FAST_LINK, nodes=4, ranks=ranks),
           times(1, "ranks-btio-simple", "ranks-btio-full")) for ranks in RANK_COUNTS),
]


@dataclass
class Job:
    """One case on one set-up. The parts that need it share one alternation, and so the runs of common sides."""
    setup: Setup
    case: Case
    repeats: dict[str, int] = field(default_factory=dict)  # by side
    parts: list[tuple[Part, int]] = field(default_factory=list)  # each with the rounds that it wants


def plan(wanted: list[tuple[Part, Case]], repeats: int | None) -> list[Job]:
    jobs: dict[tuple[Setup, str], Job] = {}
    for part, case in wanted:
        job = jobs.setdefault((part.setup, case.name), Job(part.setup, case))
        rounds = repeats or part.repeats[case.name]
        job.parts.append((part, rounds))
        for side in part.sides_of(case):
            job.repeats[side] = max(rounds, job.repeats.get(side, 0))
    return list(jobs.values())
