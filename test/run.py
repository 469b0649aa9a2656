#!/usr/bin/env python3
"""Run Cistern's tests, which `make test-programs` has built. catalogue.py lists them.

A test's name ends in its site: @local is this machine; @pfs and @loose are two nodes of the test
cluster, which needs root or sudo, on one of its two file systems; @wide is four nodes on the first.

    run.py                               everything
    run.py unit mpi/model                the tests whose names hold either text
    run.py 'suites/small-pool*@pfs'      * stands for anything
"""

import argparse
import contextlib
import fnmatch
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent / "testbed"))

import cluster  # noqa: E402
import fuzz  # noqa: E402
import sanitize  # noqa: E402
import spin  # noqa: E402
from catalogue import GROUPS, QUICK_GROUPS, Build, Test  # noqa: E402
from jobs import Failure, Site, Skip, Summary  # noqa: E402

CLUSTER_SITES = {"pfs": (Path("/mnt/pfs"), 2), "loose": (Path("/mnt/loose"), 2), "wide": (Path("/mnt/pfs"), 4)}
NODE_DISK = Path("/mnt/local")
LONGEST_JOB = 600  # seconds; each test has a shorter limit of its own
LINK_RATE = "20gbit"  # no test asserts a speed, so none need wait for a slow link


@dataclass
class Outcome:
    name: str
    verdict: str  # ok, FAIL or skip
    reason: str
    seconds: float


def raise_again(problem: Exception, site: Site) -> None:
    raise problem


def chosen_groups(options: argparse.Namespace) -> dict[str, Callable[[Build], Iterator[Test]]]:
    if options.sanitize:
        return sanitize.GROUPS | fuzz.GROUPS
    return {name: GROUPS[name] for name in QUICK_GROUPS} if options.quick else spin.GROUPS | GROUPS


def select_tests(build: Build, options: argparse.Namespace) -> list[Test]:
    """A group that cannot even list its tests stands as one test, which fails or is skipped."""
    tests: list[Test] = []
    for name, group in chosen_groups(options).items():
        try:
            tests += [test for test in group(build) if not options.quick or test.site == "local"]
        except (Failure, Skip, OSError) as problem:
            tests.append(Test(f"{name}@local", partial(raise_again, problem)))
    filters = options.filters or [""]
    return [test for test in tests if any(fnmatch.fnmatchcase(test.name, f"*{text}*") for text in filters)]


@contextlib.contextmanager
def open_sites(wanted: set[str]) -> Iterator[dict[str, Site | Exception]]:
    """Each site by name, or else what its tests are to raise."""
    sites: dict[str, Site | Exception] = {"local": Site(Path(tempfile.gettempdir()))}
    with contextlib.ExitStack() as stack:
        if counts := [count for name, (_, count) in CLUSTER_SITES.items() if name in wanted]:
            try:
                if reason := cluster.unavailable():
                    raise Skip(reason)
                nodes = stack.enter_context(cluster.Cluster(max(counts), LINK_RATE))
                sites |= {name: Site(folder, nodes.launcher("mpiexec", count, LONGEST_JOB),
                                     [nodes.on(node) for node in nodes.nodes[:count]], NODE_DISK)
                          for name, (folder, count) in CLUSTER_SITES.items()}
            except Skip as skip:
                sites |= dict.fromkeys(CLUSTER_SITES, skip)
            except subprocess.CalledProcessError:
                sites |= dict.fromkeys(CLUSTER_SITES, Failure("the test cluster did not start"))
        yield sites


def run_test(test: Test, site: Site | Exception) -> Outcome:
    start = time.monotonic()
    verdict, reason = "ok", ""
    try:
        if isinstance(site, Exception):
            raise site
        if isinstance(summary := test.run(site), Summary):
            reason = summary
    except Skip as skip:
        verdict, reason = "skip", str(skip)
    except (Failure, OSError) as failure:
        verdict, reason = "FAIL", str(failure)
    return Outcome(test.name, verdict, reason, time.monotonic() - start)


def run_tests(tests: list[Test], jobs: int) -> Generator[Outcome, None, None]:
    with open_sites({test.site for test in tests}) as sites:
        pool = ThreadPoolExecutor(jobs)
        try:
            for future in as_completed([pool.submit(run_test, test, sites[test.site]) for test in tests]):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def report(results: Iterator[Outcome]) -> bool:
    """Print each outcome as it comes, then the sum. Return whether none failed."""
    outcomes = []
    for outcome in results:
        outcomes.append(outcome)
        if outcome.verdict != "skip":
            print(f"{outcome.verdict:4} {outcome.seconds:5.1f}s {outcome.name} {outcome.reason}".rstrip(), flush=True)

    for reason, count in Counter(each.reason for each in outcomes if each.verdict == "skip").items():
        print(f"skip {count}: {reason}")
    for name in sorted(each.name for each in outcomes if each.verdict == "FAIL"):
        print(f"FAILED {name}")
    totals = Counter(each.verdict for each in outcomes)
    print(f"{totals['ok']} passed, {totals['FAIL']} failed, {totals['skip']} skipped")
    return totals["FAIL"] == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("filters", nargs="*", metavar="NAME", help="a part of the name of the tests to run")
    parser.add_argument("--build", type=Path, default=Path("build"), help="the build folder (default: %(default)s)")
    parser.add_argument("--jobs", "-j", type=int, default=2, help="tests to run at a time (default: %(default)s)")
    parser.add_argument("--thorough", action="store_true",
                        help="run the outside suites and the model over every transport and file system, "
                             "and every fault and kill; search, sanitize and fuzz further")
    parser.add_argument("--sanitize", action="store_true", help="run the tests that `make sanitized` has built instead")
    parser.add_argument("--quick", action="store_true", help="only short tests that need no root and no network")
    parser.add_argument("--list", action="store_true", help="print the tests' names, and run none")
    options = parser.parse_intermixed_args()

    build = Build(options.build.resolve(), options.thorough)
    if not build.library.exists():
        parser.error(f"there is no {build.library}; ./dev test builds it")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    for name in [name for name in os.environ if name.startswith("CISTERN_") or name == "ROMIO_HINTS"]:
        del os.environ[name]  # the user's own settings would change what the tests see

    tests = select_tests(build, options)
    if not tests:
        parser.error(f"no test's name holds {' or '.join(options.filters)}; --list prints them all")
    if options.list:
        print("\n".join(test.name for test in tests))
        return 0
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwind, and so take the cluster down
    try:
        with contextlib.closing(run_tests(tests, options.jobs)) as outcomes:
            return 0 if report(outcomes) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
