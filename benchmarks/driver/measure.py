"""Runs a case on each of its sides: with stock ROMIO and with Cistern, say, or with two policies.

Every run has a fresh directory and tier, and its files are checked afterwards without Cistern. The order of the
sides is reversed in every other round, so that a drift in the machine's speed favours none.
"""

import json
import shlex
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from . import MIB, Failure
from .cases import SIDES, Case, Side, Tier
from .evidence import Record, Run, require_cache_was_used, require_tier_was_used
from .machine import LOOSE, Machine

PLAN = "plan.txt"  # where a program that knows its opens lists them
SYMPTOMS = {"was read as": "wrong data read", "bytes of": "short read", "time limit": "over the time limit"}


@dataclass(frozen=True)
class Result:
    case: Case
    runs: dict[str, list[Run]]  # by side
    faults: dict[str, str] = field(default_factory=dict)  # by side, why its times cannot be taken at face value


class Build:
    """Where things are in a build directory."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.library = f"{self.root}/.libs/libcistern.so"
        self.cistern = f"{self.root}/cistern"
        self.yield_shim = f"{self.root}/test/testbed/.libs/yield.so"

    def command(self, case: Case, open_mpi: bool = False) -> list[str]:
        try:
            program, *options = shlex.split(case.command)
        except ValueError as error:
            raise Failure(f"{error}: {case.command}") from None
        return [f"{self.root}/benchmarks/{'openmpi/' if open_mpi else ''}{program}", *options]

    def require(self, cases: list[Case], open_mpi: bool = False) -> None:
        """Fails unless all that these cases need has been built."""
        for path in [self.library, self.yield_shim, *(self.command(case, open_mpi)[0] for case in cases)]:
            if not Path(path).is_file():
                raise Failure(f"{path} is missing; ./dev {'bench --page' if open_mpi else 'build'} makes it")


def records(text: str) -> list[Record]:
    """The lines of JSON in a text. MPI's libraries may print other things between them."""
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def summary(run: Run) -> str:
    parts = [f"{name} {phase['seconds']:.2f} s" for name, phase in run.phases.items()]
    if run.peak_pss is not None:
        parts.append(f"peak {run.peak_pss / MIB:.1f} MiB")
    if run.servers_sent is not None:
        parts.append(f"the servers sent {run.servers_sent / MIB:.1f} MiB")
    return ", ".join(parts)


@dataclass(frozen=True)
class Bench:
    machine: Machine
    build: Build

    def measure(self, case: Case, repeats: dict[str, int]) -> Result:
        """Runs each of these sides so many times."""
        result = Result(case, {side: [] for side in repeats})
        for repeat in range(max(repeats.values())):
            sides = [side for side in repeats if repeat < repeats[side] and side not in result.faults]
            with self.machine.scratch_directory(self.machine.setup.directory) as scratch:
                for side in reversed(sides) if repeat % 2 else sides:
                    print(f"  {repeat + 1}/{repeats[side]} {side:15}  {self._add_run(result, side, scratch)}",
                          flush=True)
                if repeat == 0 and {"stock", "cistern"} <= set(sides) and not self._may_go_wrong("stock"):
                    self._compare(scratch)
        return result

    def _may_go_wrong(self, side: str) -> bool:
        """Whether a fault of this side is a result, and no reason to stop."""
        return SIDES[side].open_mpi or (not SIDES[side].cached and self.machine.setup.is_on(LOOSE))

    def _add_run(self, result: Result, side: str, scratch: str) -> str:
        directory, fault = f"{scratch}/{side}", "the run failed"
        try:
            with self.machine.tier_directory() if result.case.tier else nullcontext("") as tier:
                run = self._run(result.case, SIDES[side], directory, tier)
            result.runs[side].append(run)
            fault = "wrong file"
            self.machine.inspect([*self._command(result.case), "check"], directory)
            self.machine.release_memory(directory)
        except Failure as failure:
            if not self._may_go_wrong(side):
                raise Failure(f"{result.case.name}, {side}: {fault}: {failure}") from None
            result.faults[side] = next((name for sign, name in SYMPTOMS.items() if sign in str(failure)), fault)
            return f"{result.faults[side]}: {failure}"
        if run.warned and SIDES[side].settings:
            result.faults[side] = "a warning, so the setting may not have been in force"
        return f"{summary(run)}; files correct"

    def _command(self, case: Case, open_mpi: bool = False) -> list[str]:
        return [*self.build.command(case, open_mpi), "--ranks", str(self.machine.setup.ranks)]

    def _tier_size(self, tier: Tier, directory: str) -> int:
        """On each node."""
        if not tier.overflow:
            return tier.size
        sizes = self.machine.run("stat", "--format=%s", *(f"{directory}/{name}" for name in self._files(directory)))
        return round(sum(map(int, sizes.split())) / (1 + tier.overflow) / len(self.machine.nodes))

    def _environment(self, side: Side, settings: dict[str, str]) -> dict[str, str]:
        if not side.cached:
            return {} if side.open_mpi else {"LD_PRELOAD": self.build.yield_shim}
        return {"LD_PRELOAD": f"{self.build.yield_shim}:{self.build.library}",
                **{f"CISTERN_{name.upper()}": value for name, value in settings.items()}}

    def _run(self, case: Case, side: Side, directory: str, tier_directory: str) -> Run:
        command = [*self._command(case, side.open_mpi), *side.options, "run", directory]
        self.machine.run("mkdir", directory)
        self.machine.run(*self._command(case), "prepare", directory)

        settings, tier_size = case.settings | side.settings, 0
        if case.tier:
            tier_size = self._tier_size(case.tier, directory)
            settings.setdefault("tier", f"{tier_directory}:{tier_size}")
        if case.policies:
            settings["plan"] = f"{directory}/{PLAN}"
        if case.tier and case.tier.warm:
            self.machine.run_parallel(self._environment(side, settings), command)

        # On rank 0's own disk, so that a line of statistics adds no call to the file system under test.
        with self.machine.scratch_directory(self.machine.local_disk) as notes, self.machine.link_at_its_rate():
            environment = self._environment(side, settings | {"stats": f"{notes}/statistics"})
            self.machine.run("touch", f"{notes}/statistics")
            sent_before = self.machine.servers_sent() if case.policies else 0
            output = self.machine.run_parallel(environment, command, side.open_mpi)
            servers_sent = self.machine.servers_sent() - sent_before if case.policies else None
            statistics = records(self.machine.run("cat", f"{notes}/statistics"))

        lines = records(output)
        run = Run(phases={line["phase"]: line for line in lines if "phase" in line},
                  peak_pss=next((line["peak_pss"] for line in lines if "peak_pss" in line), None),
                  until_finalized=max((line["until_finalized"] for line in lines if "until_finalized" in line),
                                      default=None),
                  servers_sent=servers_sent, tier_size=tier_size * len(self.machine.nodes),
                  statistics=statistics, warned="cistern: warning" in output)
        if not run.phases:
            raise Failure("it reported no time")
        if side.cached:
            require_cache_was_used(run, self._files(directory))
        if side.cached and case.tier:
            require_tier_was_used(run, case.tier, settings.get("policy"))
        if side.cached and settings.get("drain") == "lazy":
            self._drain(tier_directory, lose_a_node="redundancy" in settings)
        return run

    def _drain(self, tier_directory: str, lose_a_node: bool) -> None:
        """If a node is lost first, the check of the files shows that the redundancy was there."""
        if lose_a_node and len(self.machine.nodes) > 1:
            self.machine.run("rm", "-r", tier_directory)
        self.machine.run_parallel({}, [self.build.cistern, "recover", "--tier", tier_directory])

    def _files(self, directory: str) -> list[str]:
        return self.machine.run("ls", f"--ignore={PLAN}", directory).splitlines()

    def _compare(self, scratch: str) -> None:
        stock, cistern = f"{scratch}/stock", f"{scratch}/cistern"
        comparisons = [("h5diff", f"{stock}/{name}", f"{cistern}/{name}")
                       for name in self._files(stock) if name.endswith(".h5")]
        for tool, *paths in comparisons or [(f"diff --brief --exclude={PLAN}", stock, cistern)]:
            # h5diff prints a remark, yet succeeds, when two datasets cannot be compared.
            if remarks := self.machine.inspect(tool.split(), *paths):
                raise Failure(f"{paths[0]} differs from {paths[1]}:\n{remarks}")
        print(f"  {'h5diff' if comparisons else 'diff'} finds no difference between stock's files and Cistern's",
              flush=True)
