"""The material of the performance page: Markdown tables, and the plots beside them."""

from dataclasses import dataclass
from statistics import median

from . import MIB, cases
from .ledger import Ledger
from .measure import Result
from .parts import PARTS, Part
from .plot import Bar, chart, linear_axis, ratio_axis
from .report import Memory, Report, Timing, Traffic, without_empty_columns

Row = tuple[str, ...]
NAMES = {"stock": "stock ROMIO", "cistern": "Cistern", "ompio": "OMPIO"}


@dataclass(frozen=True)
class Section:
    title: str
    tables: list[list[Row]]  # each with its headings first
    plots: dict[str, str]  # SVG, by file name

    def markdown(self) -> str:
        blocks = [markdown_table(rows) for rows in self.tables if len(rows) > 1]
        blocks += [f"![{self.title}]({name})" for name in self.plots]
        return "\n\n".join([f"## {self.title}", *blocks]) + "\n"


def markdown_table(rows: list[Row]) -> str:
    headings, *body = without_empty_columns(rows)
    lines = [f"| {' | '.join(row)} |" for row in (headings, *body)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def name_of(side: str) -> str:
    return NAMES.get(side, side)


def speed_table(results: list[Result], timings: list[Timing]) -> list[Row]:
    """A row for each phase and side. The times are those that the ratio compares."""
    faults = {result.case.name: result.faults for result in results}
    rows: list[Row] = [("Case", "Phase", "MiB", "With", "Stock, s", "Time, s", "On the PFS, s", "Ratio", "Spread",
                        "Goal", "Faults")]
    for row in timings:
        times = row.blocked if row.clock == "blocked" else row.seconds
        *_, on_pfs, ratio, spread, goal = row.cells()
        rows.append((row.case, row.phase, f"{row.bytes / MIB:.0f}", name_of(row.side), f"{times['stock']:.2f}",
                     f"{times[row.side]:.2f}", on_pfs, ratio, spread, goal,
                     "; ".join(f"{name_of(side)}: {faults[row.case][side]}"
                               for side in times if side in faults[row.case])))
    return rows


def unmatched_table(results: list[Result]) -> list[Row]:
    """The runs that gave no ratio, because they or stock's did not end."""
    rows: list[Row] = [("Case", "With", "Result")]
    for result in results:
        for side, runs in result.runs.items():
            if not runs:
                rows.append((result.case.name, name_of(side), result.faults[side]))
            elif "stock" in result.runs and not result.runs["stock"]:
                times = ", ".join(f"{phase} {median(run.phases[phase][result.case.clock] for run in runs):.2f} s"
                                  for phase in runs[0].phases)
                rows.append((result.case.name, name_of(side), result.faults.get(side, times)))
    return rows


def speed(part: Part, results: list[Result]) -> Section:
    report = Report(part.setup, max(part.repeats.values()))
    for result in results:
        report.add(result)
    faults = {result.case.name: result.faults for result in results}

    def label(row: Timing) -> str:
        wrong = [side for side in (row.side, "stock") if side in faults[row.case]]
        return f"{row.ratio:.2f}×" + (f", {name_of(wrong[0])} faulty" if wrong else "")

    bars = [Bar(f"{row.case}, {row.phase}", name_of(row.side), row.ratio, label(row), row.goal)
            for row in report.timings]
    tables = [speed_table(results, report.timings), unmatched_table(results),
              [Memory.HEADINGS, *(row.cells() for row in report.memories)],
              [Traffic.HEADINGS, *(row.cells() for row in report.traffic)]]
    plots = {f"{part.name}.svg": chart(f"{part.title}: speed, against stock ROMIO", bars, ratio_axis)} if bars else {}
    return Section(part.title, tables, plots)


def seconds(result: Result) -> float:
    return median(sum(float(phase["seconds"]) for phase in run.phases.values()) for run in result.runs["cistern"])


def peak(result: Result, side: str) -> float:
    """In MiB."""
    return median(run.peak_pss for run in result.runs[side] if run.peak_pss is not None) / MIB


def growth(part: Part, results: list[Result]) -> Section:
    by_name = {result.case.name: result for result in results}
    rows: list[Row] = [("What grows", "Command at 10x", "1x, s", "10x, s", "Growth", "1x, MiB", "10x, MiB", "Growth")]
    bars = []
    for what, _, _ in cases.GROWING:
        usual, large = (by_name.get(f"scale-{what}-{factor}x") for factor in cases.FACTORS)
        if not (usual and large):
            continue
        row: Row = (what, f"`{large.case.command}`")
        for series, before, after in (("time", seconds(usual), seconds(large)),
                                      ("peak memory of a rank", peak(usual, "sampled"), peak(large, "sampled"))):
            row += (f"{before:.2f}", f"{after:.2f}", f"{after / before:.1f}x")
            bars.append(Bar(what, series, after / before, f"{after / before:.1f}×", goal=cases.FACTORS[-1]))
        rows.append(row)
    plots = {"growth.svg": chart("Growth with ten times the work: less is better", bars, linear_axis)} if bars else {}
    return Section(part.title, [rows], plots)


def ranks(measured: list[tuple[Part, Result]]) -> Section:
    rows: list[Row] = [("Case", "With", "Ranks", "Nodes", "Operations", "Messages", "Per operation", "MiB a rank",
                        "Stock, MiB", "Faults")]
    messages, memory = [], []
    for part, result in sorted(measured, key=lambda each: each[1].case.name):
        group = f"{result.case.name}, {part.title}"
        for side in sorted(result.runs, key=lambda side: side == "stock"):
            memory.append(Bar(group, name_of(side), peak(result, side), f"{peak(result, side):.1f}"))
        for side in (side for side in result.runs if cases.SIDES[side].cached):
            run = result.runs[side][0]
            operations, sent = run.total("reads", "writes"), run.total("messages")
            messages.append(Bar(group, name_of(side), sent / operations, f"{sent / operations:.2f}"))
            rows.append((result.case.name, name_of(side), str(part.setup.ranks), str(part.setup.nodes),
                         str(operations), str(sent), f"{sent / operations:.2f}", f"{peak(result, side):.1f}",
                         f"{peak(result, 'stock'):.1f}" if "stock" in result.runs else "",
                         result.faults.get(side, "")))
    return Section("More ranks", [rows], {
        "ranks-messages.svg": chart("Cistern's messages for each read or write", messages, linear_axis),
        "ranks-memory.svg": chart("Peak memory of a rank, in MiB", memory, linear_axis)})


def all_sections(ledger: Ledger) -> list[Section]:
    """Those for which something has been measured."""
    sections, by_ranks = [], []
    for part in PARTS:
        results = ledger.results(part)
        if part.name.startswith("ranks-"):
            by_ranks += [(part, result) for result in results]
        elif results:
            sections.append((growth if part.name == "growth" else speed)(part, results))
    return sections + ([ranks(by_ranks)] if by_ranks else [])
