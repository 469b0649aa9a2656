#!/usr/bin/env python3
"""Compares Cistern with stock ROMIO on the test cluster, and checks every file that either writes.

The exit status is 1 if a run fails, a file is wrong or the cache or tier was not used.
A missed goal is only shown. ./dev bench --page measures the whole performance page.
"""

import argparse
import json
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from driver import Failure, cases, machine, positive
from driver.cases import Case
from driver.machine import STANDARD, Machine, Setup
from driver.measure import Bench, Build
from driver.report import Report, table

NODES, RANKS, DIRECTORY = STANDARD.nodes, STANDARD.ranks, STANDARD.directory


def setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    return name.lower().replace("-", "_"), value


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help="names or shell patterns, such as 'btio-*' (default: see --list)")
    add("--list", action="store_true", help="show the cases")
    add("--demo", action="store_true", help="run a few small cases once, without the cluster if need be")
    add("--build", type=Path, default=Path("build"), metavar="DIR", help="the build directory (default: build)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--nodes", type=positive, default=NODES, metavar="N", help=f"(default: {NODES})")
    where.add_argument("--local", action="store_true", help="use this machine as it is, with no test cluster")
    add("--ranks", type=positive, default=RANKS, metavar="N", help=f"BTIO needs a square (default: {RANKS})")
    add("--directory", metavar="DIR", help=f"for the files (default: {DIRECTORY}, or a temporary one with --local)")
    add("--repeats", type=positive, metavar="N", help="pairs of runs for each case (default: 3)")
    add("--set", type=setting, action="append", default=[], metavar="NAME=VALUE", help="a setting of Cistern")
    add("--options", default="", metavar="TEXT",
        help="more options for the programs, such as --options='--no-sync --compute-ms 100'; see their --help")
    add("--time-limit", type=positive, default=600, metavar="SECONDS", help="for each run (default: 600)")
    add("--json", type=argparse.FileType("w"), metavar="FILE", help="write the results, and every run, here too")
    arguments = parser.parse_args()
    arguments.repeats = arguments.repeats or (1 if arguments.demo else 3)
    return arguments


def choose_place(arguments: argparse.Namespace) -> None:
    """Settles the nodes, which are None without the cluster, and the directory."""
    if not arguments.local and (reason := machine.why_no_cluster(ask_password=not arguments.demo)):
        if not arguments.demo:
            raise Failure(f"{reason}; --local runs without it")
        print(f"Using a local folder, because {reason}.\n"
              "The kernel caches a local disk already, so expect little or no gain.")
        arguments.local = True
    if arguments.local:
        arguments.nodes = None
    arguments.directory = os.path.abspath(
        arguments.directory or (tempfile.gettempdir() if arguments.local else DIRECTORY))


def choose_cases(arguments: argparse.Namespace, setup: Setup) -> list[Case]:
    unchanged = not (arguments.options or arguments.set or arguments.demo)
    chosen = cases.select(arguments.cases or (cases.DEMO if arguments.demo else []), arguments.ranks)
    if arguments.local and not arguments.cases:
        chosen = [case for case in chosen if not case.policies]  # there are no servers whose traffic to count
    # The goals are for the cases as they stand in their table. The demo is too short to be judged by them.
    chosen = [case.judged_on(setup) if unchanged else case.with_goal(None) for case in chosen]
    return [replace(case, command=f"{case.command} {arguments.options}".strip(),
                    settings=case.settings | dict(arguments.set)) for case in chosen]


def measure_all(arguments: argparse.Namespace) -> None:
    choose_place(arguments)
    setup = Setup(arguments.nodes, arguments.ranks, arguments.directory, os.environ.get("PFS_RATE", STANDARD.rate))
    chosen, build = choose_cases(arguments, setup), Build(arguments.build)
    build.require(chosen)
    report = Report(setup, arguments.repeats)
    place = "this machine" if arguments.local else f"a test cluster of {arguments.nodes} node(s)"
    print(f"Running {arguments.ranks} rank(s) on {place}, in {arguments.directory}.", flush=True)
    try:
        with machine.start([setup]) as cluster:
            bench = Bench(Machine(cluster, setup, arguments.time_limit), build)
            for number, case in enumerate(chosen, 1):
                print(f"[{number}/{len(chosen)}] {case.name}: {case.command}", flush=True)
                report.add(bench.measure(case, dict.fromkeys(case.sides, arguments.repeats)))
    finally:
        print(report.text(), end="", flush=True)
        if arguments.json:
            print(json.dumps(report.record(), indent=2), file=arguments.json, flush=True)


def main() -> int:
    arguments = parse_arguments()
    if arguments.list:
        print(table([("case", "by default", "command"),
                     *((case.name, "yes" if case.default else "no", case.command)
                       for case in cases.all_cases(arguments.ranks))]))
        return 0
    return machine.exit_status_of(lambda: measure_all(arguments))


if __name__ == "__main__":
    sys.exit(main())
