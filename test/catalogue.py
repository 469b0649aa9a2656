"""All the tests. GROUPS, at the end, lists the functions that yield them."""

import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import suites
from jobs import Failure, Job, Site, run_command, tier_setting, warnings_in
from tier import FULL_TIER, SCENARIOS, Programs

TOP = Path(__file__).resolve().parent.parent
SECONDS = 120  # for one run
SMALL_POOL = {"CISTERN_POOL_SIZE": "1M", "CISTERN_PAGE_SIZE": "64K"}
SMALL_TIER = ["64K"]  # for the outside suites

# The model test's tiers. Its file grows to several MiB.
MODEL_TIERS = [
    ("close", ["768K"], ["local", "pfs", "loose"]),
    ("background", ["768K"], ["local", "pfs"]),
    ("lazy", ["768K"], ["local", "pfs", "loose"]),
    ("lazy", ["256K", "512K"], ["pfs"]),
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

    @property
    def command(self) -> Path:
        return self.folder / "cistern"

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
        if missing := {"MPI_File_open", "PMPI_File_open", "MPI_Init", "MPI_Init_thread"} - symbols:
            raise Failure(f"the library does not export {' '.join(missing)}")
        if strays := [symbol for symbol in symbols if not re.match(r"P?MPI[OX]?_|cistern_", symbol)]:
            raise Failure(f"the library exports {' '.join(sorted(strays))}")

    yield Test("library/exports", exports)


def run_mpi_case(job: Job, site: Site) -> None:
    output = site.run(job).output
    if warnings_in(output):
        raise Failure("a warning that the case did not expect", output)


def mpi_program_tests(build: Build, topic: str) -> Iterator[Test]:
    if topic == "hdf5":
        build.require("HAVE_HDF5", "parallel HDF5")
    program = build.folder / "test/mpi" / topic
    for line in run_command([program, "--list"]).splitlines():
        case, *sites = line.split()
        for site in sites:
            job = Job([program, case, site], 4, build.environment(SMALL_POOL, preload=topic != "linked"), SECONDS)
            yield Test(f"mpi/{topic}/{case}@{site}", partial(run_mpi_case, job), site)


def run_model_on_tier(build: Build, drain: str, sizes: list[str], site_name: str, site: Site) -> None:
    with site.new_disk_folder() as disk:
        tier = tier_setting(disk, sizes)
        settings = SMALL_POOL | {"CISTERN_TIER": tier, "CISTERN_DRAIN": drain}
        if drain != "close":
            settings["MODEL_FLUSH"] = shlex.join([str(build.command), "flush", "--tier", tier]) + " >/dev/null"
        result = site.run(Job([build.folder / "test/mpi/model", "small_pool", site_name], 4,
                              build.environment(settings), SECONDS))
    if any(FULL_TIER not in warning for warning in warnings_in(result.output)):
        raise Failure("a warning that the model did not expect", result.output)
    overflow = "pfs_bytes_read" if drain == "close" else "spilled_bytes"
    for counter in ("tier_bytes_written", "tier_bytes_read", overflow):
        if not any(line[counter] for line in result.statistics):
            raise Failure(f"{counter} is 0 for every open")


def tier_model_tests(build: Build) -> Iterator[Test]:
    for drain, sizes, sites in MODEL_TIERS:
        for site in sites:
            run = partial(run_model_on_tier, build, drain, sizes, site)
            yield Test(f"tier/model/{drain}-{'-'.join(sizes)}@{site}", run, site)


def tier_scenario_tests(build: Build) -> Iterator[Test]:
    programs = Programs(build.folder / "test/tier/player", build.command, build.environment(SMALL_POOL))
    for each in SCENARIOS:
        yield Test(f"tier/{each.name}@{each.site}", partial(each.run, programs), each.site)


def suite_tests(build: Build, suite: str) -> Iterator[Test]:
    cases = list(suites.SUITES[suite]())
    ways: list[tuple[str, dict[str, str], list[str], list[str]]] = [
        ("default", {}, [], ["local", "pfs"]),
        ("small-pool", SMALL_POOL, [], ["local", "pfs"]),
        ("small-tier", SMALL_POOL, SMALL_TIER, ["pfs" if suite in ("romio", "mpich") else "local"]),
    ]
    for way, settings, tier, sites in ways:
        for site in sites:
            for case in cases:
                run = partial(suites.run, suite, case, environment=build.environment(settings), cached=True,
                              seconds=2 * SECONDS, tier=tier)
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
    "tier/model": tier_model_tests,
    "tier": tier_scenario_tests,
    **{f"mpi/{source.stem}": partial(mpi_program_tests, topic=source.stem)
       for source in sorted(TOP.glob("test/mpi/*.c"))},
    **{f"suites/{suite}": partial(suite_tests, suite=suite) for suite in reversed(suites.SUITES)},
    "tools": tool_tests,
}
