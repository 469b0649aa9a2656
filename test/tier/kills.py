"""SIGKILL, for one rank or for all, at a seeded call within each phase. --thorough makes 40 kills in each test.

Afterwards `cistern recover` must put on the PFS all that was synced or closed, and leave nothing behind.
"""

import random
from collections import Counter
from collections.abc import Sequence

from jobs import Failure

from .injection import CENSUS, EVERY_RANK, Fault, Run, expect_no_leftovers, recover, run_cistern
from .record import Recording, Versions, clear, make_files
from .scene import Scene, expect, expect_equal, scenario
from .steps import KIB

PHASES = ("write", "sync", "close", "drain", "eviction", "recover")
THOROUGH_KILLS = 40
MOST_TRIES = 8
VERSIONS = Versions(50 * KIB, 300 * KIB + 1, 360 * KIB + 2, 400 * KIB + 3)
NAMES = ("a", "b", "c")

# The tier holds two of the files. The last open finds its file undrained, or draining.
SCRIPT = ["open a write", "write 1", "sync", "weave 2", "sync", "write 3", "close",
          "open b write", "weave 1", "sync", "write 2", "close",
          "open c write", "write 1", "close",
          "open c write", "weave 2", "sync", "write 3", "close"]
UNFINISHED = [*SCRIPT[:-1], "die"]


class Killer:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.ranks = max(3, len(scene.nodes))  # on two nodes, one has a rank that does not lead it
        self.censuses: dict[str, Run] = {}
        copies = 1 if scene.settings.get("redundancy", "none") == "none" else 2
        scene.set_tier(f"{copies * 1000 // len(scene.nodes)}K")

    def victim_of(self, phase: str) -> str:
        """In lazy mode, it is `cistern flush` that drains."""
        lazy = self.scene.settings["drain"] == "lazy"
        return "recover" if phase == "recover" else "flush" if phase == "drain" and lazy else "job"

    def play(self, victim: str, fault: Fault) -> tuple[Recording, Run]:
        """Gives the job, and the run that had the fault."""
        clear(self.scene)
        make_files(self.scene, VERSIONS, NAMES)
        job = Recording(self.scene, VERSIONS, UNFINISHED if victim == "recover" else SCRIPT, self.ranks,
                        fault if victim == "job" else None)
        expect(not any(history.errors for history in job.files.values()), "the job had an error", job.output)
        return job, job if victim == "job" else run_cistern(self.scene, victim, fault=fault)

    def moments(self, phase: str) -> Counter[int]:
        """How many calls each rank makes in a phase."""
        victim = self.victim_of(phase)
        if victim not in self.censuses:
            _, self.censuses[victim] = self.play(victim, CENSUS)
        moments: Counter[int] = Counter()
        for (rank, within, call), count in self.censuses[victim].counts().items():
            if "allocation" not in call and phase in (within, "recover"):
                moments[rank] += count
        expect(moments, f"no call is made in the phase {phase}", self.censuses[victim].output)
        return moments

    def kill(self, phase: str, manner: str, chance: random.Random) -> None:
        """A run may make fewer calls than the census did, or make them on another rank. Then the kill is tried again:
        earlier, and for whichever rank gets there first."""
        moments = self.moments(phase)
        for tries in range(MOST_TRIES):
            rank, count = chance.choices(sorted(moments.items()), [moments[rank] for rank in sorted(moments)])[0]
            number = chance.randint(1, max(1, count >> tries))
            fault = Fault(manner, phase="any" if phase == "recover" else phase, number=number,
                          rank=EVERY_RANK if tries else rank)
            job, victim = self.play(self.victim_of(phase), fault)
            try:
                expect_equal(bool(victim.ending), bool(victim.phases_struck(fault)))
                recover(self.scene)
                job.expect_all_true()
                expect_no_leftovers(self.scene)
            except Failure as failure:
                raise Failure(f"{victim.last_strike(fault)}: {failure}") from failure
            if victim.ending:
                return
        raise Failure(f"no kill landed in the phase {phase}")


def kill_often(scene: Scene, sample: Sequence[str]) -> None:
    """The tests' samples cover every phase between them, with redundancy and without."""
    killer, chance = Killer(scene), random.Random(scene.programs.seed)
    first = PHASES.index(sample[0])
    phases = [PHASES[(first + i) % len(PHASES)] for i in range(THOROUGH_KILLS)] if scene.programs.thorough else sample
    manners = [("kill_rank", "kill_job")[(i + i // len(PHASES)) % 2] for i in range(len(phases))]
    for phase, manner in zip(phases, manners):
        killer.kill(phase, manner, chance)
    scene.summary = ", ".join(f"{name} {count}" for name, count in Counter([*phases, *manners]).items())


@scenario(drain=["background"])
def background(scene: Scene) -> None:
    kill_often(scene, ["write", "close", "drain"])


@scenario(drain=["lazy"])
def lazy(scene: Scene) -> None:
    kill_often(scene, ["sync", "eviction", "recover"])


@scenario(drain=["background"])
def background_with_late_copies(scene: Scene) -> None:
    scene.settings |= {"redundancy": "copy", "redundancy_async": "enable"}
    kill_often(scene, ["drain", "write"])


@scenario(drain=["lazy"])
def lazy_with_copies(scene: Scene) -> None:
    scene.settings["redundancy"] = "copy"
    kill_often(scene, ["recover", "sync", "eviction"])


@scenario("wide", drain=["lazy"])
def lazy_with_parity(scene: Scene) -> None:
    scene.settings["redundancy"] = "parity"
    kill_often(scene, ["close"])
