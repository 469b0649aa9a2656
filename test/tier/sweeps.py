"""Fail Cistern's first call of each kind, then its second, and so on. Without --thorough, a seeded sample of them.

After each fault, either an error is reported or the bytes are right; nothing crashes or hangs; and `cistern recover`
puts on the PFS all that was reported safe. Short counts and EINTR, which strike every call at once, must not show.
"""

import random
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from jobs import Failure, warnings_in

from .injection import CENSUS, Fault, Run, expect_no_leftovers, leftovers, recover, run_cistern
from .record import Recording, Versions, clear, make_files, stored_files
from .scene import Scene, expect, scenario
from .steps import KIB

OWN_CALLS = ("allocation", "read", "write", "fsync", "rename", "removal")
LIBRARY_CALLS = ("json_allocation", "sqlite_allocation")
ALL_CALLS = (*LIBRARY_CALLS, *OWN_CALLS)
UNSEEN = (Fault("short"), Fault("interrupt"))
BATCH = 60  # trials in one job
SMALL = Versions(10 * KIB, 25 * KIB + 1, 37 * KIB + 2)
LARGE = Versions(100 * KIB, 330 * KIB + 1, 350 * KIB + 2)  # a rank's block goes round the pool
SMALLEST_POOL = {"pool_size": "128K", "page_size": "8K"}


class Sweep:
    """Chooses the faults, and counts those that struck."""

    def __init__(self, scene: Scene, limits: dict[str, int] | None = None) -> None:
        """Where trials are slow, `limits` says how many calls of a kind even --thorough fails. A PFS and a tier in
        memory, as far as the nodes can share that, make a trial several times quicker."""
        self.scene = scene
        self.limits = limits or {}
        self.tried = 0
        self.struck: Counter[str] = Counter()
        self.problems: list[str] = []
        memory = Path("/dev/shm")
        scene.disk = scene.cleanup.enter_context(replace(scene.site, disk=memory).new_disk_folder())
        scene.folder = scene.cleanup.enter_context(
            tempfile.TemporaryDirectory(dir=memory if len(scene.nodes) == 1 else None))
        scene.set_tier("64M")
        scene.settings |= SMALLEST_POOL

    def choose(self, census: Run, calls: Sequence[str], sample: int) -> list[Fault]:
        """All the calls that the census counted, or `sample` of each kind."""
        totals: Counter[tuple[int, str]] = Counter()
        for (rank, _, call), count in census.counts().items():
            totals[rank, call] += count
        faults = []
        for call in calls:
            every = [Fault("full" if call == "write" and number % 2 else "fail", call, number=number, rank=rank)
                     for (rank, kind), total in sorted(totals.items()) if kind == call
                     for number in range(1, total + 1)]
            chance = random.Random(f"{self.scene.programs.seed} {call}")
            most = self.limits.get(call, len(every)) if self.scene.programs.thorough else sample
            faults += every if most >= len(every) else chance.sample(every, most)
        return faults

    @contextmanager
    def trial(self, run: Run, fault: Fault) -> Iterator[None]:
        """A problem does not end the sweep, which lists them all."""
        self.tried += 1
        self.struck[fault.manner if fault in UNSEEN else fault.call] += run.strikes(fault)
        try:
            yield
            expect(fault not in UNSEEN or run.strikes(fault), "it struck no call")
        except Failure as failure:
            self.problems.append(f"{run.last_strike(fault)}: {failure}")

    def conclude(self, *calls: str) -> None:
        """Threads make a few runs shorter than the census, so that their last calls are never reached."""
        expect(not self.problems, "\n  ".join([f"{len(self.problems)} of {self.tried} trials", *self.problems[:20]]))
        single = sum(self.struck[call] for call in ALL_CALLS)
        expect(all(self.struck[call] for call in calls) and 2 * single >= self.tried - 2 * len(UNSEEN),
               f"too few of {self.tried} faults struck: {dict(self.struck)}")
        self.scene.summary = f"{self.tried} trials; struck " + ", ".join(
            f"{kind} {count}" for kind, count in sorted(self.struck.items()) if count)


def batches(faults: Sequence[Fault]) -> Iterator[Sequence[Fault]]:
    return (faults[start:start + BATCH] for start in range(0, len(faults), BATCH))


def life(name: str, tier: str = "") -> list[str]:
    """A file is read, overwritten, extended, and read in another open."""
    return [f"open {name} write {tier}".strip(), "read", "write 1", "sync", "read", "weave 2", "close",
            f"open {name} read {tier}".strip(), "read", "close"]


def short_life(name: str, tier: str = "") -> list[str]:
    return [f"open {name} write {tier}".strip(), "write 2", "close"]


def expect_fit_errors(run: Recording, name: str, fault: Fault) -> None:
    errors = run.files[name].errors
    expect(not errors or fault not in UNSEEN, f"errors: {errors}")
    expect(run.files[name].opens[0], "the first open failed, though no data was undrained")


@dataclass
class Jobs:
    """Many trials in one job. Each has a file of its own, and perhaps a new tier."""

    sweep: Sweep
    versions: Versions = SMALL
    ranks: int = 2
    script: Callable[[str, str], list[str]] = life
    new_tiers: bool = False

    def tier_of(self, name: str) -> str:
        return f"{self.sweep.scene.disk}/{name}:1M" if self.new_tiers else ""

    def play(self, faults: Sequence[Fault]) -> Recording:
        """The first file takes what a process does only once."""
        scene = self.sweep.scene
        script = self.script("first", self.tier_of("first"))
        for fault in faults:
            script += [f"arm {fault}", *self.script(fault.label, self.tier_of(fault.label)), "disarm"]
        clear(scene)
        make_files(scene, self.versions, ["first", *(fault.label for fault in faults)])
        run = Recording(scene, self.versions, script, self.ranks)
        run.expect_end()
        return run

    def judge(self, faults: Sequence[Fault]) -> None:
        scene = self.sweep.scene
        run = self.play(faults)
        if self.new_tiers:
            tiers = " ".join(self.tier_of(name) for name in run.files)
            scene.shell(f"for tier in {tiers}; do cistern recover --tier $tier 2>&1 || echo $tier failed; done"
                        " | { ! grep -B1 failed; }")
        elif "tier" in scene.settings:
            recover(scene)
        found = leftovers(scene)
        stored = stored_files(scene, [fault.label for fault in faults])
        for fault in faults:
            with self.sweep.trial(run, fault):
                run.expect_truth(fault.label, stored[fault.label])
                expect_fit_errors(run, fault.label, fault)
                expect(fault not in UNSEEN or not warnings_in(run.output), "a warning", run.output)
                own = [each for each in found if fault.label in each]
                expect(not own, f"left over: {own}")
        self.sweep.problems += [f"left over: {each}" for each in found if not any(name in each for name in stored)]

    def run(self, calls: Sequence[str], sample: int) -> None:
        for batch in [UNSEEN, *batches(self.sweep.choose(self.play([CENSUS]), calls, sample))]:
            try:
                self.judge(batch)
            except Failure as failure:
                self.sweep.problems.append(f"in a job from {batch[0].label} on: {failure}")
                if "a hang" in str(failure):
                    return


@scenario("pfs")
def page_cache(scene: Scene) -> None:
    sweep = Sweep(scene)
    del scene.settings["tier"]
    Jobs(sweep, LARGE).run(ALL_CALLS, 12)
    scene.settings["transport"] = "mpi"
    Jobs(sweep, LARGE).run(["allocation"], 12)
    sweep.conclude("allocation", "read", "write", "fsync")


@scenario("local", drain=["close", "lazy"])
def tier(scene: Scene) -> None:
    sweep = Sweep(scene)
    Jobs(sweep).run(ALL_CALLS, 10)
    sweep.conclude("sqlite_allocation", "allocation", "read", "write", "fsync")


@scenario("local", drain=["lazy"])
def new_tier(scene: Scene) -> None:
    """The catalogue is made, and its statements are prepared."""
    sweep = Sweep(scene)
    Jobs(sweep, ranks=1, script=short_life, new_tiers=True).run(ALL_CALLS, 10)
    sweep.conclude("sqlite_allocation", "allocation", "read", "write", "fsync")


@scenario("pfs", drain=["lazy"])
def copies(scene: Scene) -> None:
    sweep = Sweep(scene, dict.fromkeys(LIBRARY_CALLS, 300))
    scene.settings["redundancy"] = "copy"
    Jobs(sweep).run(ALL_CALLS, 10)
    sweep.conclude("sqlite_allocation", "allocation", "read", "write", "fsync")


@scenario("pfs", drain=["lazy"])
def start_and_end(scene: Scene) -> None:
    """What a process does once: MPI_Init, its first connections and threads, and MPI_Finalize."""
    sweep = Sweep(scene)

    def play(fault: Fault) -> Recording:
        clear(scene)
        make_files(scene, SMALL, ["file"])
        return Recording(scene, SMALL, short_life("file"), 2, fault)

    for fault in sweep.choose(play(CENSUS), ["allocation"], 4):
        run = play(fault)
        with sweep.trial(run, fault):
            run.expect_end()
            recover(scene)
            run.expect_all_true()
            expect_fit_errors(run, "file", fault)
    sweep.conclude("allocation")


@scenario("local", drain=["lazy"])
def moved_file(scene: Scene) -> None:
    """Cistern's one rename brings a marker to the file's new folder."""
    sweep = Sweep(scene)

    def move(name: str, tier: str) -> list[str]:
        return [f"shell 0 mkdir -p away; mv {name} away", *short_life(f"away/{name}"), f"shell 0 mv away/{name} .",
                *[f"open {name} read", "read", "close"] * 2]

    Jobs(sweep, script=move).run(["rename"], 2)
    sweep.conclude("rename")


@scenario("local", drain=["lazy"])
def open_without_the_tier(scene: Scene) -> None:
    """Such an open must find the marker, and drain."""
    sweep = Sweep(scene)

    def script(name: str, tier: str) -> list[str]:
        return [*short_life(name), f"open {name} read none", "read", "close"]

    Jobs(sweep, ranks=1, script=script).run(OWN_CALLS, 10)
    sweep.conclude("allocation", "read", "write", "fsync")


def expect_honest(run: Run, fault: Fault, name: str) -> None:
    """A command that ends well has done its work, and one that fails says why."""
    if run.ending:
        expect(run.ending == "exit status 1" and "cistern: " in run.output and fault not in UNSEEN, run.ending,
               run.output)
    else:
        SMALL.expect_in(stored_files(run.scene, [name])[name], 2, name)


def sweep_command(sweep: Sweep, command: str) -> None:
    scene = sweep.scene
    jobs = Jobs(sweep, ranks=1, script=short_life, new_tiers=True)

    def prepare(faults: Sequence[Fault]) -> None:
        clear(scene)
        make_files(scene, SMALL, [fault.label for fault in faults])
        script = [step for fault in faults for step in short_life(fault.label, jobs.tier_of(fault.label))]
        Recording(scene, SMALL, script, 1).expect_no_error()

    def play(fault: Fault) -> Run:
        return run_cistern(scene, command, "--tier", jobs.tier_of(fault.label), fault=fault, launched=False)

    prepare([CENSUS])
    for batch in batches([*UNSEEN, *sweep.choose(play(CENSUS), ALL_CALLS, 6)]):
        prepare(batch)
        for fault in batch:
            run = play(fault)
            with sweep.trial(run, fault):
                expect_honest(run, fault, fault.label)
                recover(scene, "--tier", jobs.tier_of(fault.label))
                SMALL.expect_in(stored_files(scene, [fault.label])[fault.label], 2, fault.label)
        expect_no_leftovers(scene)
    sweep.conclude("allocation", "read", "write", "fsync")


@scenario("local", drain=["lazy"])
def flush(scene: Scene) -> None:
    sweep_command(Sweep(scene), "flush")


@scenario("local", drain=["lazy"])
def recover_alone(scene: Scene) -> None:
    sweep_command(Sweep(scene, dict.fromkeys(LIBRARY_CALLS, 200)), "recover")


@scenario("pfs", drain=["lazy"])
def recover_a_lost_node(scene: Scene) -> None:
    sweep = Sweep(scene, dict.fromkeys(ALL_CALLS, 10))
    scene.settings["redundancy"] = "copy"

    def play(fault: Fault) -> Run:
        clear(scene)
        make_files(scene, SMALL, ["file"])
        Recording(scene, SMALL, short_life("file"), 2).expect_no_error()
        scene.shell(f"rm -r {scene.disk}/*", 1)
        return run_cistern(scene, "recover", fault=fault)

    calls = ALL_CALLS if scene.programs.thorough else ["read", "write"]
    fatal = Fault("fail", "allocation", number=1, rank=1)  # that rank must take the other with it
    for fault in [*UNSEEN, fatal, *sweep.choose(play(CENSUS), calls, 1)]:
        run = play(fault)
        with sweep.trial(run, fault):
            expect_honest(run, fault, "file")
            recover(scene)
            SMALL.expect_in(stored_files(scene, ["file"])["file"], 2, "file")
            expect_no_leftovers(scene)
    sweep.conclude()
