"""Medians, ratios and goals, as tables or as JSON."""

from dataclasses import asdict, dataclass
from statistics import median

from . import MIB
from .cases import SIDES
from .evidence import Record
from .machine import Setup
from .measure import Result


@dataclass(frozen=True)
class Timing:
    """One phase of one case. A ratio is stock's time over the side's, within one round of runs."""
    case: str
    phase: str
    bytes: int
    pairs: int
    seconds: dict[str, float]  # by side, the median
    blocked: dict[str, float]
    on_pfs: float | None  # for a drain in the background, Cistern's median until MPI_Finalize has returned
    ratio: float
    least_ratio: float
    greatest_ratio: float
    goal: float | None
    side: str
    clock: str  # which of seconds and blocked the ratios compare
    link_share: float | None  # of the link's rate, for a case with such a goal
    link_goal: float | None
    own_share: float | None  # of Cistern's speed without the side's settings, for a case with such goals
    share_goal: float | None

    HEADINGS = ("case", "phase", "MiB", "stock s (in I/O)", "Cistern s (in I/O)", "on PFS s", "ratio", "spread",
                "goal")

    @property
    def title(self) -> str:
        return self.case if self.side == "cistern" else f"{self.case}, {self.side}"

    def judgement(self) -> str:
        if self.link_share is not None and self.link_goal is not None:
            return (f"{self.link_share:.0%} of the link, >= {self.link_goal:.0%} "
                    f"{verdict(self.link_share >= self.link_goal)}")
        if self.own_share is not None:
            share, goal = f"{self.own_share:.0%} of Cistern's own", self.share_goal
            return share if goal is None else f"{share}, >= {goal:.0%} {verdict(self.own_share >= goal)}"
        return "" if self.goal is None else f">= {self.goal:g}x {verdict(self.ratio >= self.goal)}"

    def cells(self) -> tuple[str, ...]:
        return (self.title, self.phase, f"{self.bytes / MIB:.0f}",
                *(f"{self.seconds[side]:.2f} ({self.blocked[side]:.2f})" for side in ("stock", self.side)),
                "" if self.on_pfs is None else f"{self.on_pfs:.2f}",
                f"{self.ratio:.2f}x", f"{self.least_ratio:.2f}-{self.greatest_ratio:.2f}" if self.pairs > 1 else "",
                self.judgement())


@dataclass(frozen=True)
class Memory:
    """The peak Pss of the rank that used most: stock's median run, against Cistern's worst."""
    case: str
    file_size: int
    pool_size: int
    stock: float
    cistern: int
    allowance: int

    HEADINGS = ("case", "file MiB", "pool MiB", "stock MiB", "Cistern MiB", "extra MiB", "goal")

    def cells(self) -> tuple[str, ...]:
        extra = self.cistern - self.stock
        sizes = (self.file_size, self.pool_size, self.stock, self.cistern, extra)
        return (self.case, *(f"{size / MIB:.1f}" for size in sizes),
                f"<= {self.allowance / MIB:g} {verdict(extra <= self.allowance)}")


@dataclass(frozen=True)
class Traffic:
    """The bytes that the file servers sent under two policies, as medians."""
    case: str
    bytes: int
    tier_size: int
    sent: dict[str, float]  # by policy
    share: float  # the second's, of the first's
    goal: float | None

    HEADINGS = ("case", "read MiB", "tiers MiB", "sent MiB", "against", "share", "goal")

    def cells(self) -> tuple[str, ...]:
        return (self.case, f"{self.bytes / MIB:.0f}", f"{self.tier_size / MIB:.1f}",
                *(f"{policy} {sent / MIB:.1f}" for policy, sent in reversed(self.sent.items())), f"{self.share:.3f}",
                "" if self.goal is None else f"<= {self.goal:g} {verdict(self.share <= self.goal)}")


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def timing(result: Result, side: str, phase: str, setup: Setup) -> Timing:
    def series(side: str, key: str) -> list[float]:
        return [run.phases[phase][key] for run in result.runs[side]]

    case, moved, link = result.case, result.runs[side][0].phases[phase]["bytes"], setup.link_bytes_per_second()
    ratios = [stock / other for stock, other in zip(series("stock", case.clock), series(side, case.clock))]
    finalized = [run.until_finalized for run in result.runs[side] if run.until_finalized is not None]
    drains = case.settings.get("drain") == "background"
    shares = [own / other for own, other in zip(series("cistern", "seconds"), series(side, "seconds"))
              ] if side in case.variants and "redundancy" in SIDES[side].settings else []
    return Timing(case=case.name, phase=phase, bytes=moved, pairs=len(ratios),
                  seconds={each: median(series(each, "seconds")) for each in ("stock", side)},
                  blocked={each: median(series(each, "blocked")) for each in ("stock", side)},
                  on_pfs=median(finalized) if finalized and drains else None,
                  ratio=median(ratios), least_ratio=min(ratios), greatest_ratio=max(ratios),
                  goal=(case.goals if side == "cistern" else case.variants.get(side, {})).get(phase),
                  side=side, clock=case.clock, link_goal=case.link_goal if side == "cistern" else None,
                  own_share=median(shares) if shares else None, share_goal=case.share_goals.get(side),
                  link_share=moved / median(series(side, "seconds")) / link if link and case.link_goal else None)


def timings(result: Result, setup: Setup) -> list[Timing]:
    """For every side and phase that can be set against stock."""
    return [timing(result, side, phase, setup) for side, runs in result.runs.items()
            if side != "stock" and runs and result.runs.get("stock") for phase in runs[0].phases]


def memory(result: Result, margin: int) -> Memory:
    peaks = {side: [run.peak_pss for run in result.runs[side] if run.peak_pss is not None]
             for side in ("stock", "cistern")}
    statistics = result.runs["cistern"][0].statistics[-1]
    return Memory(case=result.case.name, file_size=statistics["size"], pool_size=statistics["pool_size"],
                  stock=median(peaks["stock"]), cistern=max(peaks["cistern"]),
                  allowance=statistics["pool_size"] + margin)


def traffic(result: Result) -> Traffic:
    first, second = result.case.sides
    sent = {side: median(run.servers_sent for run in runs if run.servers_sent is not None)
            for side, runs in result.runs.items()}
    run = result.runs[first][0]
    return Traffic(case=result.case.name, bytes=run.moved(), tier_size=run.tier_size, sent=sent,
                   share=sent[second] / sent[first], goal=result.case.traffic_goal)


def without_empty_columns(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    return list(zip(*(column for column in zip(*rows) if any(column[1:]))))


def table(rows: list[tuple[str, ...]]) -> str:
    """Aligns rows under the headings in the first, and leaves out the columns that are empty."""
    rows = without_empty_columns(rows)
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]]).rstrip()
                     for row in rows)


class Report:
    def __init__(self, setup: Setup, repeats: int) -> None:
        self.setup, self.repeats = setup, repeats
        self.results: list[Result] = []
        self.timings: list[Timing] = []
        self.memories: list[Memory] = []
        self.traffic: list[Traffic] = []

    def add(self, result: Result) -> None:
        self.results.append(result)
        if result.case.policies:
            self.traffic.append(traffic(result))
        elif result.case.memory_margin is None:
            self.timings += timings(result, self.setup)
        elif result.runs["stock"]:
            self.memories.append(memory(result, result.case.memory_margin))

    def text(self) -> str:
        text = ""
        if self.timings:
            text += "\nMedian time of the slowest rank, from open to close. Above 1x, Cistern is faster.\n"
            if any(row.clock == "blocked" for row in self.timings):
                text += "The ratios of the blocked-* cases are of the time in I/O calls.\n"
            text += table([Timing.HEADINGS, *(row.cells() for row in self.timings)]) + "\n"
        if self.memories:
            text += "\nPeak memory of a process: its Pss and its share of the pools.\n"
            text += table([Memory.HEADINGS, *(row.cells() for row in self.memories)]) + "\n"
        if self.traffic:
            text += "\nMedian traffic from the file servers, by their network counters.\n"
            text += table([Traffic.HEADINGS, *(row.cells() for row in self.traffic)]) + "\n"
        for result in self.results:
            text += "".join(f"{result.case.name}, {side}: {fault}\n" for side, fault in result.faults.items())
        return text

    def record(self) -> Record:
        return {"setup": asdict(self.setup) | {"repeats": self.repeats},
                "timings": [asdict(row) for row in self.timings],
                "memory": [asdict(row) for row in self.memories],
                "traffic": [asdict(row) for row in self.traffic],
                "results": [asdict(result) for result in self.results]}
