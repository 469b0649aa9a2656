"""Runs a case with stock ROMIO and with Cistern, and makes sure that the results count.

Every run has a fresh directory, and its files are checked afterwards without Cistern. The two sides take turns
to go first, so that a drift in the machine's speed favours neither.
"""

import json
import shlex
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from . import MIB, Failure
from .cases import Case
from .machine import Machine

SIDES = ("stock", "cistern")
Record = dict[str, Any]


@dataclass(frozen=True)
class Run:
    phases: dict[str, Record]  # by name, the lines of common/phase.h
    peak_pss: int | None
    statistics: list[Record]  # Cistern's, for each time that a file was open


@dataclass(frozen=True)
class Result:
    case: Case
    runs: dict[str, list[Run]] = field(default_factory=lambda: {side: [] for side in SIDES})


class Build:
    """Where things are in a build directory."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.library = f"{self.root}/.libs/libcistern.so"
        self.yield_shim = f"{self.root}/test/testbed/.libs/yield.so"

    def command(self, case: Case) -> list[str]:
        try:
            program, *options = shlex.split(case.command)
        except ValueError as error:
            raise Failure(f"{error}: {case.command}") from None
        return [f"{self.root}/benchmarks/{program}", *options]

    def require(self, cases: list[Case]) -> None:
        """Fails unless all that these cases need has been built."""
        for path in [self.library, self.yield_shim, *(self.command(case)[0] for case in cases)]:
            if not Path(path).is_file():
                raise Failure(f"{path} is missing; ./dev build makes it")


def records(text: str) -> list[Record]:
    """The lines of JSON in a text. MPI's libraries may print other things between them."""
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def require_cache_was_used(run: Run, files: list[str]) -> None:
    """Fails unless the statistics account for every file, and for all the data that the program moved."""
    def total(*counters: str) -> int:
        return sum(line[counter] for line in run.statistics for counter in counters)

    uncached = set(files) - {PurePath(line["file"]).name for line in run.statistics}
    if uncached:
        raise Failure(f"the cache was not used: there are no statistics for {', '.join(sorted(uncached))}")
    moved, seen = sum(phase["bytes"] for phase in run.phases.values()), total("bytes_read", "bytes_written")
    if seen < moved:
        raise Failure(f"the cache saw only {seen} of the {moved} bytes that were read and written")
    if total("hits_own", "hits_node", "hits_remote", "misses", "bypass_bytes") == 0:
        raise Failure("the cache was not used: the statistics show that no page was touched")


def summary(run: Run) -> str:
    parts = [f"{name} {phase['seconds']:.2f} s" for name, phase in run.phases.items()]
    if run.peak_pss is not None:
        parts.append(f"peak {run.peak_pss / MIB:.1f} MiB")
    return ", ".join(parts)


@dataclass(frozen=True)
class Bench:
    machine: Machine
    build: Build
    directory: str
    repeats: int

    def measure(self, case: Case) -> Result:
        result = Result(case)
        for repeat in range(self.repeats):
            with self.machine.scratch_directory(self.directory) as scratch:
                for side in reversed(SIDES) if repeat % 2 else SIDES:
                    run = self._run(case, side, scratch)
                    result.runs[side].append(run)
                    print(f"  {repeat + 1}/{self.repeats} {side:7}  {summary(run)}; files correct", flush=True)
                if repeat == 0:
                    self._compare(scratch)
        return result

    def _run(self, case: Case, side: str, scratch: str) -> Run:
        directory, statistics_file = f"{scratch}/{side}", f"{scratch}/{side}.json"
        command = [*self.build.command(case), "--ranks", str(self.machine.ranks)]
        environment = {"LD_PRELOAD": self.build.yield_shim}
        if side == "cistern":
            environment["LD_PRELOAD"] += f":{self.build.library}"
            settings = {**case.settings, "stats": statistics_file}
            environment |= {f"CISTERN_{name.upper()}": value for name, value in settings.items()}

        self.machine.run("mkdir", directory)
        self.machine.run("touch", statistics_file)
        self.machine.run(*command, "prepare", directory)
        lines = records(self.machine.run_parallel(environment, [*command, "run", directory]))
        try:
            self.machine.run(*command, "check", directory)
        except Failure as failure:
            raise Failure(f"the files of the {side} run did not pass the check: {failure}") from None

        run = Run(phases={line["phase"]: line for line in lines if "phase" in line},
                  peak_pss=next((line["peak_pss"] for line in lines if "peak_pss" in line), None),
                  statistics=records(self.machine.run("cat", statistics_file)))
        if not run.phases:
            raise Failure(f"the {side} run reported no time")
        if side == "cistern":
            require_cache_was_used(run, self._files(directory))
        return run

    def _files(self, directory: str) -> list[str]:
        return self.machine.run("ls", directory).splitlines()

    def _compare(self, scratch: str) -> None:
        for name in self._files(f"{scratch}/stock"):
            tool = "h5diff" if name.endswith(".h5") else "cmp"
            # h5diff prints a remark, yet succeeds, when two datasets cannot be compared.
            remarks = self.machine.run(tool, *(f"{scratch}/{side}/{name}" for side in SIDES))
            if remarks:
                raise Failure(f"{tool} finds that stock's {name} differs from Cistern's:\n{remarks}")
            print(f"  {tool} finds no difference in {name}", flush=True)
