"""Runs a case with stock ROMIO and with Cistern, or with two policies.

Every run has a fresh directory and tier, and its files are checked afterwards without Cistern. The two sides take
turns to go first, so that a drift in the machine's speed favours neither.
"""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path

from . import MIB, Failure
from .cases import SIDES, Case, Tier
from .evidence import Record, Run, require_cache_was_used, require_tier_was_used
from .machine import Machine

PLAN = "plan.txt"  # where a program that knows its opens lists them


@dataclass(frozen=True)
class Result:
    case: Case
    runs: dict[str, list[Run]]  # by side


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
    directory: str
    repeats: int

    def measure(self, case: Case) -> Result:
        result = Result(case, {side: [] for side in case.sides})
        for repeat in range(self.repeats):
            with self.machine.scratch_directory(self.directory) as scratch:
                for side in reversed(case.sides) if repeat % 2 else case.sides:
                    with self.machine.tier_directory() as tier:
                        run = self._run(case, side, f"{scratch}/{side}", tier)
                    result.runs[side].append(run)
                    print(f"  {repeat + 1}/{self.repeats} {side:7}  {summary(run)}; files correct", flush=True)
                if repeat == 0 and not case.policies:
                    self._compare(scratch)
        return result

    def _tier_size(self, tier: Tier, directory: str) -> int:
        """On each node."""
        if not tier.overflow:
            return tier.size
        sizes = self.machine.run("stat", "--format=%s", *(f"{directory}/{name}" for name in self._files(directory)))
        return round(sum(map(int, sizes.split())) / (1 + tier.overflow) / len(self.machine.nodes))

    def _environment(self, side: str, settings: dict[str, str]) -> dict[str, str]:
        if side == "stock":
            return {"LD_PRELOAD": self.build.yield_shim}
        return {"LD_PRELOAD": f"{self.build.yield_shim}:{self.build.library}",
                **{f"CISTERN_{name.upper()}": value for name, value in settings.items()}}

    def _run(self, case: Case, side: str, directory: str, tier_directory: str) -> Run:
        command = [*self.build.command(case), "--ranks", str(self.machine.ranks)]
        statistics_file = f"{directory}.json"
        self.machine.run("mkdir", directory)
        self.machine.run("touch", statistics_file)
        self.machine.run(*command, "prepare", directory)

        settings, tier_size = dict(case.settings), 0
        if case.tier:
            tier_size = self._tier_size(case.tier, directory)
            settings.setdefault("tier", f"{tier_directory}:{tier_size}")
        if case.policies:
            settings |= {"policy": side, "plan": f"{directory}/{PLAN}"}
        if case.tier and case.tier.warm:
            self.machine.run_parallel(self._environment(side, settings), [*command, "run", directory])

        environment = self._environment(side, settings | {"stats": statistics_file})
        sent_before = self.machine.servers_sent() if case.policies else 0
        lines = records(self.machine.run_parallel(environment, [*command, "run", directory]))
        servers_sent = self.machine.servers_sent() - sent_before if case.policies else None
        try:
            self.machine.run(*command, "check", directory)
        except Failure as failure:
            raise Failure(f"the files of the {side} run did not pass the check: {failure}") from None

        run = Run(phases={line["phase"]: line for line in lines if "phase" in line},
                  peak_pss=next((line["peak_pss"] for line in lines if "peak_pss" in line), None),
                  until_finalized=max((line["until_finalized"] for line in lines if "until_finalized" in line),
                                      default=None),
                  servers_sent=servers_sent, tier_size=tier_size * len(self.machine.nodes),
                  statistics=records(self.machine.run("cat", statistics_file)))
        if not run.phases:
            raise Failure(f"the {side} run reported no time")
        if side != "stock":
            require_cache_was_used(run, self._files(directory))
        if side != "stock" and case.tier:
            require_tier_was_used(run, case.tier, settings.get("policy"))
        return run

    def _files(self, directory: str) -> list[str]:
        return self.machine.run("ls", f"--ignore={PLAN}", directory).splitlines()

    def _compare(self, scratch: str) -> None:
        for name in self._files(f"{scratch}/stock"):
            tool = "h5diff" if name.endswith(".h5") else "cmp"
            # h5diff prints a remark, yet succeeds, when two datasets cannot be compared.
            remarks = self.machine.run(tool, *(f"{scratch}/{side}/{name}" for side in SIDES))
            if remarks:
                raise Failure(f"{tool} finds that stock's {name} differs from Cistern's:\n{remarks}")
            print(f"  {tool} finds no difference in {name}", flush=True)
