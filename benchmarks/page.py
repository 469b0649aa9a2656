#!/usr/bin/env python3
"""Measures all that the performance page shows, and writes its tables and plots.

Results accumulate in results.json, and what is there is not measured again: to go on after an interruption,
repeat the command. A case that fails is left out, and makes the exit status 1.
"""

import argparse
import sys
import time
from fnmatch import fnmatchcase
from pathlib import Path

from driver import Failure, machine, positive
from driver.cases import SIDES, Case
from driver.ledger import Ledger
from driver.machine import Machine
from driver.measure import Bench, Build
from driver.parts import PARTS, Job, Part, plan
from driver.report import table
from driver.sections import all_sections


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev bench --page", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help="names or shell patterns, such as 'ranks-*' (default: all)")
    add("--case", action="append", metavar="CASE", help="only this case of those parts; a pattern, and repeatable")
    add("--list", action="store_true", help="show what would be measured")
    add("--again", action="store_true", help="measure anew what has a result already")
    add("--draw", action="store_true", help="measure nothing; only write the tables and plots")
    add("--repeats", type=positive, metavar="N", help="rounds of runs for each case (default: see --list)")
    add("--build", type=Path, default=Path("build"), metavar="DIR", help="the build directory (default: build)")
    add("--output", type=Path, metavar="DIR", help="for results, tables and plots (default: performance, in the build)")
    add("--time-limit", type=positive, default=60, metavar="SECONDS", help="for each run (default: 60)")
    arguments = parser.parse_intermixed_args()
    arguments.output = arguments.output or arguments.build / "performance"
    return arguments


def matching(patterns: list[str] | None, names: list[str], kind: str) -> set[str]:
    for pattern in patterns or []:
        if not any(fnmatchcase(name, pattern) for name in names):
            raise Failure(f"no {kind} matches '{pattern}'; there are {', '.join(dict.fromkeys(names))}")
    return {name for name in names for pattern in patterns or ["*"] if fnmatchcase(name, pattern)}


def choose(arguments: argparse.Namespace, ledger: Ledger) -> list[tuple[Part, Case]]:
    parts = matching(arguments.parts, [part.name for part in PARTS], "part")
    pairs = [(part, case) for part in PARTS if part.name in parts for case in part.cases()]
    names = matching(arguments.case, [case.name for _, case in pairs], "case")
    return [(part, case) for part, case in pairs
            if case.name in names and not arguments.draw and (arguments.again or not ledger.find(part, case))]


def measure(jobs: list[Job], build: Build, ledger: Ledger, time_limit: int) -> list[str]:
    """Returns the names of the jobs that failed."""
    if reason := machine.why_no_cluster(ask_password=True):
        raise Failure(reason)
    build.require([job.case for job in jobs])
    build.require([job.case for job in jobs if any(SIDES[side].open_mpi for side in job.repeats)], open_mpi=True)
    failed, began = [], time.monotonic()
    with machine.start([job.setup for job in jobs]) as cluster:
        for number, job in enumerate(jobs, 1):
            name = f"{job.case.name} for {', '.join(part.name for part, _ in job.parts)}"
            print(f"[{number}/{len(jobs)}, after {time.monotonic() - began:.0f} s] {name}", flush=True)
            try:
                result = Bench(Machine(cluster, job.setup, time_limit), build).measure(job.case, job.repeats)
            except Failure as failure:
                print(f"bench: {failure}", file=sys.stderr, flush=True)
                failed.append(name)
                continue
            for part, rounds in job.parts:
                ledger.record(part, result, rounds)
    return failed


def draw(ledger: Ledger, output: Path) -> None:
    sections = all_sections(ledger)
    for section in sections:
        for name, svg in section.plots.items():
            (output / name).write_text(svg, encoding="utf-8")
    (output / "tables.md").write_text("\n".join(section.markdown() for section in sections), encoding="utf-8")
    print(f"The tables are in {output}/tables.md, and the plots beside it.")


def make_page(arguments: argparse.Namespace) -> None:
    ledger = Ledger(arguments.output / "results.json")
    wanted = choose(arguments, ledger)
    if arguments.list:
        rows = [(part.name, case.name, str(arguments.repeats or part.repeats[case.name]),
                 ", ".join(part.sides_of(case))) for part, case in wanted]
        print(table([("part", "case", "rounds", "sides"), *rows]) if rows else "Nothing is left to measure.")
        return
    try:
        arguments.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Failure(f"cannot make {arguments.output}: {error.strerror}") from None
    try:
        jobs = plan(wanted, arguments.repeats)
        if jobs and (failed := measure(jobs, Build(arguments.build), ledger, arguments.time_limit)):
            raise Failure(f"these failed: {'; '.join(failed)}")
    finally:
        draw(ledger, arguments.output)


if __name__ == "__main__":
    sys.exit(machine.exit_status_of(lambda: make_page(parse_arguments())))
