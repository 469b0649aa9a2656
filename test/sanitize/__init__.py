"""Tests of catalogue.py again, on the builds of `make sanitized`.

Reports go to files, and any file fails the test. So none is lost to a process that was meant to fail, to one whose
status nobody looks at, or to a test that captures standard error.
"""

import fnmatch
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import catalogue
import cluster
from catalogue import Build, Test
from jobs import Failure, Job, Result, Site, assignments, run_command

HERE = Path(__file__).resolve().parent
SECONDS = 600


@dataclass(frozen=True)
class Sanitizer:
    name: str
    runtime: str
    programs: tuple[str, ...]  # of Criterion tests
    usual: tuple[str, ...]  # patterns for the names of MPI tests


ADDRESS = Sanitizer(
    "address", "asan", ("test/unit/unit", "test/simulation/simulation"),
    usual=("mpi/calls/*@local", "mpi/migration/interleaved*@pfs", "mpi/migration/loans_of_many*",
           "mpi/model/small_pool@pfs", "mpi/consistency/a_process*@pfs", "mpi/failures/full_disk@pfs",
           "mpi/settings/hints_file@local", "mpi/transport/program_messages*", "tier/reuse/after_staging*",
           "tier/room/a_file_larger*-lazy@pfs", "tier/damage/a_vanished_part*", "tier/redundancy/two_losses*"))
THREAD = Sanitizer(
    "thread", "tsan", (),
    usual=("mpi/calls/many_requests*@local", "mpi/migration/interleaved*@pfs", "mpi/migration/loans_of_many*",
           "mpi/scale/threads_*@pfs", "mpi/consistency/a_batch*", "tier/undrained/it_can_be*-background@pfs",
           "tier/redundancy/asynchronous_copies*"))

THOROUGH = ("mpi/*", "model/4-ranks/*", *(f"tier/{topic}/*" for topic in (
    "damage", "draining", "mishaps", "model", "outsiders", "redundancy", "reuse", "room", "scheduling", "undrained")))
UNFIT = (
    "mpi/footprint/*", "mpi/failures/one_rank_cannot_map*",  # they measure or limit memory, and a sanitizer takes much
    "mpi/linked/*",  # it links the plain library
    "mpi/hdf5/*",  # a program with Debian's HDF5 hangs at exit once AddressSanitizer is preloaded, even without Cistern
)
SLOW_SUITES = ("play", "placement")  # long computations, left to --thorough
NOT_A_REPORT = re.compile(r"ASan doesn't fully support makecontext|^\s*$")


def options(reports: Path) -> dict[str, str]:
    common = f"log_path={reports}/report:allocator_may_return_null=1:print_suppressions=0"
    return {"ASAN_OPTIONS": f"{common}:detect_stack_use_after_return=1:verify_asan_link_order=0",
            "LSAN_OPTIONS": f"suppressions={HERE}/leaks.txt",
            "UBSAN_OPTIONS": f"{common}:print_stacktrace=1",
            "TSAN_OPTIONS": f"{common}:halt_on_error=1:atexit_sleep_ms=0",
            "UCX_MEM_EVENTS": "no", "UCX_HANDLE_ERRORS": "none",  # UCX would patch mmap, and take the signals
            "HWLOC_PLUGINS_PATH": "/nonexistent"}  # plugins leak, and are unloaded before they can be named


def watched(run: Callable[[dict[str, str]], object]) -> None:
    """Run something that takes the sanitizers' variables. A report says more than the failure that it causes."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            run(options(Path(folder)))
        finally:
            for path in sorted(Path(folder).iterdir()):
                text = run_command([*([] if path.stat().st_uid == Path(folder).stat().st_uid else cluster.as_root()),
                                    "cat", path])
                if lines := [line for line in text.splitlines() if not NOT_A_REPORT.search(line)]:
                    raise Failure("\n    ".join(["a sanitizer reports", *lines[:60]]))


@cache
def runtime_of(library: Path, name: str) -> str:
    """The sanitizer's library, which must be loaded before any other."""
    if found := re.search(rf"=> (\S*/lib(?:clang_rt\.)?{name}\S*)", run_command(["ldd", library])):
        return found[1]
    raise Failure(f"{library} is not linked with {name}")


@dataclass(kw_only=True)
class SanitizedBuild(Build):
    sanitizer: Sanitizer

    @property
    def library(self) -> Path:
        return self.folder / "sanitized" / self.sanitizer.name / "libcistern.so"

    @property
    def command(self) -> Path:
        return self.library.with_name("cistern")

    def environment(self, settings: dict[str, str], preload: bool = True) -> dict[str, str]:
        plain = super().environment(settings, preload)
        runtime = runtime_of(self.library, self.sanitizer.runtime)
        return plain | {"LD_PRELOAD": f"{runtime}:{plain['LD_PRELOAD']}"}


@dataclass(kw_only=True)
class SanitizedSite(Site):
    variables: dict[str, str]

    def run_in(self, folder: str, job: Job) -> Result:
        return super().run_in(folder, replace(job, environment=job.environment | self.variables))


def run_suite(program: Path, suite: str, site: Site) -> None:
    watched(lambda variables: run_command(["env", *assignments(variables), program, "--jobs=1", "--color=never",
                                           f"--filter={suite}/*"], SECONDS))


def run_again(test: Test, site: Site) -> None:
    def run(variables: dict[str, str]) -> None:
        nodes = [[*prefix, "env", *assignments(variables)] for prefix in site.nodes]
        test.run(SanitizedSite(**vars(replace(site, nodes=nodes)), variables=variables))

    watched(run)


def matches(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)


def sanitized_tests(sanitizer: Sanitizer, plain: Build) -> Iterator[Test]:
    build = SanitizedBuild(plain.folder, sanitizer=sanitizer)
    for program in (build.library.parent / path for path in sanitizer.programs):
        for suite in re.findall(r"^(\w+): \d+ test", run_command([program, "--list"]), re.MULTILINE):
            if plain.thorough or suite not in SLOW_SUITES:
                yield Test(f"{sanitizer.name}/unit/{suite}", partial(run_suite, program, suite))

    patterns = THOROUGH if plain.thorough else sanitizer.usual
    tests = [test for group, list_tests in catalogue.GROUPS.items()
             if group.startswith(("mpi", "model", "tier")) for test in list_tests(build)]
    if unused := [each for each in patterns if not any(matches(test.name, (each,)) for test in tests)]:
        raise Failure(f"no test is named {' or '.join(unused)}")
    for test in tests:
        if matches(test.name, patterns) and not matches(test.name, UNFIT):
            yield Test(f"{sanitizer.name}/{test.name}", partial(run_again, test), test.site)


def thread_tests(build: Build) -> Iterator[Test]:
    def run(site: Site) -> None:
        program = build.folder / "sanitized/thread/test/sanitize/threads"
        with site.new_folder() as folder:
            watched(lambda variables: run_command(["env", *assignments(variables), program], SECONDS, Path(folder)))

    yield Test("thread/without-mpi", run)
    yield from sanitized_tests(THREAD, build)


GROUPS: dict[str, Callable[[Build], Iterator[Test]]] = {
    "address": partial(sanitized_tests, ADDRESS),
    "thread": thread_tests,
}
