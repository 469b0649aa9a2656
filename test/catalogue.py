"""All the tests. GROUPS, at the end, lists the functions that yield them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import suites
from jobs import Failure, Job, Site, run_command

TOP = Path(__file__).resolve().parent.parent
SECONDS = 120  # for one run
SMALL_POOL = {"CISTERN_POOL_SIZE": "1M", "CISTERN_PAGE_SIZE": "64K"}

# The outside suites run once for each row, at each of its sites.
SUITE_WAYS: list[tuple[str, dict[str, str], list[str]]] = [
    ("default", {}, ["local", "pfs"]),
    ("small-pool", SMALL_POOL, ["local", "pfs"]),
]

# The programs of test/mpi run once for each row whose pattern they match, at the sites that each case names.
MPI_WAYS = [
    ("mpi", SMALL_POOL, "*"),
]


class Skip(Exception):
    """Why a test cannot run here."""


@dataclass
class Test:
    name: str
    run: Callable[[Site], object]  # raises Failure or Skip
    site: str = "local"


@dataclass
class Build:
    folder: Path

    @property
    def library(self) -> Path:
        return self.folder / ".libs/libcistern.so"

    def environment(self, settings: dict[str, str], preload: bool = True) -> dict[str, str]:
        libraries = [self.folder / "test/testbed/.libs/yield.so", *([self.library] if preload else [])]
        return settings | {"LD_PRELOAD": ":".join(map(str, libraries))}

    def require(self, option: str, package: str) -> None:
        """Skip unless configure found what this automake conditional stands for."""
        if f'S["{option}_TRUE"]=""' not in (self.folder / "config.status").read_text():
            raise Skip(f"configure did not find {package}")


def command_test(name: str, command: list[object], seconds: int = SECONDS) -> Test:
    return Test(name, lambda site: run_command(command, seconds))


def unit_tests(build: Build) -> Iterator[Test]:
    build.require("HAVE_CRITERION", "Criterion")
    program = build.folder / "test/unit/unit"

    def run(name: str, site: Site) -> None:
        output = run_command([program, "--verbose", "--color=never", "--jobs=1", f"--filter={name}"], SECONDS)
        if not re.search(r"Passing: [1-9]", output):
            raise Skip("the test skipped itself")

    suite = ""
    for line in run_command([program, "--list"]).splitlines():
        if heading := re.match(r"(\w+): \d+ test", line):
            suite = heading[1]
        elif entry := re.match(r"\W+ (\w+)", line):
            yield Test(f"unit/{suite}/{entry[1]}", partial(run, f"{suite}/{entry[1]}"))


def library_tests(build: Build) -> Iterator[Test]:
    def exports(site: Site) -> None:
        table = run_command(["nm", "--dynamic", "--defined-only", "--format=just-symbols", build.library])
        symbols = set(table.split())
        if missing := {"MPI_File_open", "PMPI_File_open"} - symbols:
            raise Failure(f"the library does not export {' '.join(missing)}")
        if strays := [symbol for symbol in symbols if not re.match(r"P?MPI[OX]?_|cistern_", symbol)]:
            raise Failure(f"the library exports {' '.join(sorted(strays))}")

    yield Test("library/exports", exports)


def run_mpi_case(job: Job, site: Site) -> None:
    output = site.run(job).output
    if "cistern: warning:" in output:
        raise Failure("a warning that the case did not expect", output)


def mpi_program_tests(build: Build, topic: str) -> Iterator[Test]:
    if topic == "hdf5":
        build.require("HAVE_HDF5", "parallel HDF5")
    program = build.folder / "test/mpi" / topic
    for line in run_command([program, "--list"]).splitlines():
        case, *sites = line.split()
        for way, settings, pattern in MPI_WAYS:
            for site in sites if program.match(pattern) else []:
                job = Job([program, case, site], 4, build.environment(settings, preload=topic != "linked"), SECONDS)
                yield Test(f"{way}/{topic}/{case}@{site}", partial(run_mpi_case, job), site)


def suite_tests(build: Build, suite: str) -> Iterator[Test]:
    cases = list(suites.SUITES[suite]())
    for way, settings, sites in SUITE_WAYS:
        for site in sites:
            for case in cases:
                run = partial(suites.run, suite, case, environment=build.environment(settings), cached=True,
                              seconds=2 * SECONDS)
                yield Test(f"suites/{way}/{suite}/{case.name}@{site}", run, site)


def tool_tests(build: Build) -> Iterator[Test]:
    for script in sorted(TOP.glob("test/tools/*.sh")):
        yield command_test(f"tools/{script.stem}", [script, build.folder])


def benchmark_tests(build: Build) -> Iterator[Test]:
    yield command_test("benchmarks/demo", [TOP / "benchmarks/bench.py", "--build", build.folder, "--demo"], 2 * SECONDS)


# Tests start in this order, so the groups with long ones come early.
GROUPS: dict[str, Callable[[Build], Iterator[Test]]] = {
    "unit": unit_tests,
    "library": library_tests,
    "benchmarks": benchmark_tests,
    **{f"mpi/{source.stem}": partial(mpi_program_tests, topic=source.stem)
       for source in sorted(TOP.glob("test/mpi/*.c"))},
    **{f"suites/{suite}": partial(suite_tests, suite=suite) for suite in reversed(suites.SUITES)},
    "tools": tool_tests,
}
