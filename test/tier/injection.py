"""Runs programs with the injector preloaded, and reads what it says. injector/injector.h describes it."""

import contextlib
import functools
import sys
import uuid
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jobs import Failure, Job, assignments, run_command

from .scene import SECONDS, Scene, eventually, expect

EVERY_RANK = -1


@dataclass(frozen=True)
class Fault:
    manner: str
    call: str = "any"
    phase: str = "any"
    number: int = 0
    rank: int = EVERY_RANK

    @property
    def label(self) -> str:
        return f"{self.manner}-{self.call}-{self.number}-in-{self.phase}-on-{self.rank}"

    def __str__(self) -> str:
        return f"{self.label} {self.manner} {self.call} {self.phase} {self.number} {self.rank}"


CENSUS = Fault("count")


def functions_of(file: Path) -> dict[str, tuple[int, int]]:
    """Where each global function starts and ends."""
    rows = [line.split() for line in run_command(["nm", "--defined-only", "--print-size", file]).splitlines()]
    return {row[3]: (int(row[0], 16), int(row[0], 16) + int(row[1], 16))
            for row in rows if len(row) == 4 and row[2] in "Tt" and "." not in row[3]}


@functools.cache
def code_of(product: Path, romio: Path | None) -> str:
    """The linker keeps ROMIO's archive in one piece. Its weak MPI_ names give way to Cistern's."""
    functions = functions_of(product)
    foreign = (0, 0)
    if romio:
        names = set(run_command(["nm", "--defined-only", "--extern-only", "--format=just-symbols", romio]).split())
        spans = [span for name, span in functions.items() if name in names and not name.startswith("MPI_")]
        foreign = min(spans)[0], max(spans)[1]
        own = {name for name, span in functions.items() if foreign[0] <= span[0] < foreign[1]}
        expect(own <= functions_of(romio).keys() | names, "Cistern has functions among ROMIO's")
    return " ".join(f"{start} {end}" for start, end in (foreign, functions["tier_evict"], functions["drain_part"]))


class Run:
    """One job or command with the injector."""

    def __init__(self, scene: Scene, fault: Fault | None, is_command: bool) -> None:
        build = scene.programs.build
        self.scene = scene
        self.product = scene.programs.cistern if is_command else build / ".libs/libcistern.so"
        self.journal = scene.notes / uuid.uuid4().hex
        self.journal.touch()
        self.output = ""
        self.ending: str | None = None  # why it did not end well
        self.lines: list[list[str]] = []
        self.environment = ({} if is_command else scene.environment) | scene.variables()
        preloaded = [self.environment.get("LD_PRELOAD"), str(build / "test/tier/.libs/injector.so")]
        self.environment |= {"LD_PRELOAD": ":".join(filter(None, preloaded)), "INJECTOR_JOURNAL": str(self.journal),
                             "INJECTOR_CODE": code_of(self.product, None if is_command else build / "romio/libromio.a")}
        if fault:
            self.environment["INJECTOR_FAULT"] = str(fault)

    def start(self, command: Sequence[object], ranks: int | None, seconds: int = SECONDS) -> None:
        """Without `ranks` there is no launcher. Returns once all the processes have gone; a hang is a Failure."""
        site, folder = self.scene.site, self.scene.folder
        try:
            if ranks:
                self.output = site.run_in(folder, Job(command, ranks, self.environment, seconds)).output
            else:
                self.output = run_command([*site.nodes[0], "timeout", "--verbose", "--signal=KILL", seconds,
                                           "env", *assignments(self.environment), *command], 2 * seconds)
        except Failure as failure:
            self.output, self.ending = failure.output, str(failure).splitlines()[0]
        self.lines = [line.split() for line in self.journal.read_text().splitlines()]
        self.journal.unlink()
        if "timeout: sending signal" in self.output or "no end" in (self.ending or ""):
            raise Failure(f"a hang, {self.last_strike()}", self.output)
        eventually(lambda: not any(is_alive(process) for _, process in self.entries("process")),
                   "a process outlives its job, and with it the pool")

    def entries(self, kind: str) -> list[list[str]]:
        """The words of each such line of the journal, of which the first is a rank."""
        return [line[1:] for line in self.lines if line[0] == kind]

    def counts(self) -> Counter[tuple[int, str, str]]:
        """By rank, phase and call."""
        return Counter({(int(rank), phase, call): int(count) for rank, phase, call, count in self.entries("counted")})

    def phases_struck(self, fault: Fault) -> list[str]:
        return [entry[2] for entry in self.entries("struck") if entry[1] == fault.label]

    def strikes(self, fault: Fault) -> int:
        """A process that ends early does not give its sum."""
        sums = [int(count) for _, label, count in self.entries("strikes") if label == fault.label]
        return max(sum(sums), len(self.phases_struck(fault)))

    def last_strike(self, fault: Fault | None = None) -> str:
        for _, label, _, *trace in reversed(self.entries("struck")):
            if not fault or label == fault.label:
                places = run_command(["addr2line", "--basenames", "--exe", self.product, "0", *trace])
                return f"after {label} at {' < '.join(line.split()[0] for line in places.splitlines()[1:])}"
        return "with no fault"


def is_alive(process: str) -> bool:
    """A zombie has no memory and no locks."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        threads = Path("/proc", process, "task").iterdir()
        return any((each / "stat").read_text().rpartition(")")[2].split()[0] not in "ZX" for each in threads)
    return False


def run_cistern(scene: Scene, *arguments: str, fault: Fault | None = None, launched: bool = True) -> Run:
    """Under mpiexec it has one rank on each node."""
    run = Run(scene, fault, is_command=True)
    run.start([scene.programs.cistern, *arguments], len(scene.nodes) if launched else None)
    return run


def recover(scene: Scene, *arguments: str) -> None:
    run = run_cistern(scene, "recover", *arguments, launched=len(scene.nodes) > 1)
    expect(not run.ending, f"cistern recover: {run.ending}", run.output)


def leftovers(scene: Scene) -> list[str]:
    script = Path(__file__).with_name("leftovers.py")
    return scene.everywhere(f"{sys.executable} -IS {script} {scene.folder} {scene.disk}").splitlines()


def expect_no_leftovers(scene: Scene) -> None:
    found = leftovers(scene)
    expect(not found, "left over after cistern recover:", "\n".join(found))
