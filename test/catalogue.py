"""All the tests. GROUPS, at the end, lists the functions that yield them."""

import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import install
import suites
from jobs import Failure, Job, Site, Skip, check_transport, run_command, tier_setting, warnings_in
from tier import FULL_TIER, SCENARIOS, Programs, Scenario

TOP = Path(__file__).resolve().parent.parent
SECONDS = 120  # for one run
SMALL_POOL = {"CISTERN_POOL_SIZE": "1M", "CISTERN_PAGE_SIZE": "64K"}
SLOW_TWIN = "atomicityf90"  # of atomicityf, in another dialect; each takes most of a minute with a small pool
SMALL_TIER = ["64K"]  # for the outside suites

# The model test's tiers. Its file grows to several MiB. At the site loose it uses the MPI transport.
MODEL_TIERS = [
    ("close", ["768K"], ["local", "pfs", "loose"]),
    ("background", ["768K"], ["local", "pfs"]),
    ("lazy", ["768K"], ["local", "pfs", "loose"]),
    ("lazy", ["256K", "512K"], ["pfs"]),
]


@dataclass
class Test:
    name: str
    run: Callable[[Site], object]  # raises Failure or Skip
    site: str = "local"


@dataclass
class Build:
    folder: Path
    thorough: bool = False  # try every combination, and not just a spread of them

    @property
    def library(self) -> Path:
        return self.folder / ".libs/libcistern.so"

    @property
    def command(self) -> Path:
        return self.folder / "cistern"

    def environment(self, settings: dict[str, str], preload: bool = True) -> dict[str, str]:
        libraries = [self.folder / "test/testbed/.libs/yield.so", *([self.library] if preload else [])]
        return settings | {"LD_PRELOAD": ":".join(map(str, libraries))}

    def has(self, option: str) -> bool:
        """Whether configure found what this automake conditional stands for."""
        return f'S["{option}_TRUE"]=""' in (self.folder / "config.status").read_text()

    def require(self, option: str, package: str) -> None:
        if not self.has(option):
            raise Skip(f"configure did not find {package}")

    def spread(self, usual: list[tuple[str, str]], sites: list[str]) -> list[tuple[str, str]]:
        """Pairs of a transport and a site across nodes. Without UCX, MPI stands in for it."""
        pairs = list(product(["ucx", "mpi"], sites)) if self.thorough else usual
        return pairs if self.has("HAVE_UCX") else sorted({("mpi", site) for _, site in pairs})


def command_test(name: str, command: list[object], seconds: int = SECONDS) -> Test:
    return Test(name, lambda site: run_command(command, seconds))


def unit_tests(build: Build, path: str = "test/unit/unit") -> Iterator[Test]:
    build.require("HAVE_CRITERION", "Criterion")
    program = build.folder / path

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


def run_model_over(transport: str, job: Job, site: Site) -> None:
    result = site.run(replace(job, environment=job.environment | {"CISTERN_TRANSPORT": transport}))
    if warnings_in(result.output):
        raise Failure("a warning that the model did not expect", result.output)
    check_transport(result, transport)
    if not any(line["messages"] and line["nodes"] == len(site.nodes) for line in result.statistics):
        raise Failure(f"no open sent messages among {len(site.nodes)} nodes")


def transport_model_tests(build: Build) -> Iterator[Test]:
    for transport, site in build.spread([("mpi", "loose")], ["pfs", "loose"]):
        job = Job([build.folder / "test/mpi/model", "small_pool", site], 4, build.environment(SMALL_POOL), SECONDS)
        yield Test(f"model/4-ranks/{transport}@{site}", partial(run_model_over, transport, job), site)
    settings = SMALL_POOL | ({} if build.thorough else {"MODEL_STEPS": "60"})
    job = Job([build.folder / "test/mpi/model16", "small_pool", "pfs"], 16, build.environment(settings), 4 * SECONDS)
    for transport, site in build.spread([("ucx", "wide"), ("mpi", "wide")], ["wide"]):
        yield Test(f"model/16-ranks/{transport}@{site}", partial(run_model_over, transport, job), site)


def run_model_on_tier(build: Build, drain: str, sizes: list[str], site_name: str, site: Site) -> None:
    with site.new_disk_folder() as disk:
        tier = tier_setting(disk, sizes)
        settings = SMALL_POOL | {"CISTERN_TIER": tier, "CISTERN_DRAIN": drain}
        if site_name == "loose":
            settings["CISTERN_TRANSPORT"] = "mpi"
        if drain != "close":
            settings["MODEL_FLUSH"] = shlex.join([str(build.command), "flush", "--tier", tier]) + " >/dev/null"
        result = site.run(Job([build.folder / "test/mpi/model", "small_pool", site_name], 4,
                              build.environment(settings), SECONDS))
    if any(FULL_TIER not in warning for warning in warnings_in(result.output)):
        raise Failure("a warning that the model did not expect", result.output)
    if transport := settings.get("CISTERN_TRANSPORT"):
        check_transport(result, transport)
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
    programs = Programs(build.folder / "test/tier/player", build.command, build.environment(SMALL_POOL),
                        build.folder, build.thorough)

    def run(scenario: Scenario, site: Site) -> str:
        for option in scenario.needs.split():
            build.require(option, option.removeprefix("HAVE_"))
        return scenario.run(programs, site)

    for each in SCENARIOS:
        yield Test(f"tier/{each.name}@{each.site}", partial(run, each), each.site)


def suite_tests(build: Build, suite: str) -> Iterator[Test]:
    cases = list(suites.SUITES[suite]())
    large = suite in ("romio", "mpich")
    # Each way has its settings, its tier, whether it runs on one node, and how it usually runs across nodes.
    ways: list[tuple[str, dict[str, str], list[str], bool, list[tuple[str, str]]]] = [
        ("default", {}, [], True, [] if suite == "hdf5" else [("ucx", "loose")]),
        ("small-pool", SMALL_POOL, [], True, [("ucx" if suite == "hdf5" else "mpi", "pfs")]),
        ("small-tier", SMALL_POOL, SMALL_TIER, not large, [("ucx", "pfs")] if large else []),
    ]
    # HDF5's tests also share files through POSIX calls, which takes a coherent file system.
    sites = ["pfs"] if suite == "hdf5" else ["pfs", "loose"]
    for way, settings, tier, local, usual in ways:
        places = [(way, settings, "local")] if local or build.thorough else []
        places += [(f"{way}-{transport}", settings | {"CISTERN_TRANSPORT": transport}, site)
                   for transport, site in build.spread(usual, sites)]
        for (name, environment, site), case in product(places, cases):
            if case.name == SLOW_TWIN and way != "default" and not build.thorough:
                continue
            run = partial(suites.run, suite, case, environment=build.environment(environment), cached=True,
                          seconds=2 * SECONDS, tier=tier)
            yield Test(f"suites/{name}/{suite}/{case.name}@{site}", run, site)


def tool_tests(build: Build) -> Iterator[Test]:
    for script in sorted(TOP.glob("test/tools/*.sh")):
        yield command_test(f"tools/{script.stem}", [script, build.folder])


def install_tests(build: Build) -> Iterator[Test]:
    copy = install.Copy(build.folder, build.environment({}, preload=False), build.has("HAVE_HDF5"))
    for name, check in install.CHECKS.items():
        yield Test(f"install/{name}", partial(check, copy))


def benchmark_tests(build: Build) -> Iterator[Test]:
    yield command_test("benchmarks/demo", [TOP / "benchmarks/bench.py", "--build", build.folder, "--demo"], 2 * SECONDS)


# `make check` runs the tests of these groups that stay on this machine.
QUICK_GROUPS = ["unit", "library", "install", "mpi/calls", "mpi/linked"]

# Tests start in this order, so the groups with long ones come early.
GROUPS: dict[str, Callable[[Build], Iterator[Test]]] = {
    "unit": unit_tests,
    "simulation": partial(unit_tests, path="test/simulation/simulation"),
    "library": library_tests,
    "install": install_tests,
    "benchmarks": benchmark_tests,
    "model": transport_model_tests,
    "tier/model": tier_model_tests,
    "tier": tier_scenario_tests,
    **{f"mpi/{source.stem}": partial(mpi_program_tests, topic=source.stem)
       for source in sorted(TOP.glob("test/mpi/*.c"))},
    **{f"suites/{suite}": partial(suite_tests, suite=suite) for suite in reversed(suites.SUITES)},
    "tools": tool_tests,
}
