"""Exhaustive searches of protocol.pml: of the protocol as it is, and with each bug that scenarios.pml can plant."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from catalogue import Build, Test
from jobs import Failure, Site, Skip, Summary, run_command

MODEL = Path(__file__).resolve().parent / "protocol.pml"
SECONDS = 1800

# What the verifier says of each kind of violation.
DEADLOCK = r"invalid end state"
STARVATION = r"acceptance cycle"
STALE_READ = r"assertion violated .*watched.*newest"
UNSTORED_WRITE = r"assertion violated .*stored_newest"
LATE_MESSAGE = r"assertion violated .*destroyed"


@dataclass
class Search:
    scenario: str
    victim: int | None = None  # the client that must not starve; or else deadlock and the assertions are checked
    bug: str = ""
    finding: str = ""

    @property
    def name(self) -> str:
        if self.bug:
            return "planted/" + self.bug.lower()
        return self.scenario.lower() + ("/safety" if self.victim is None else f"/client-{self.victim}-goes-on")


# Each scenario with the clients that make calls.
SMALL = {"QUEUE": (0, 1, 2), "ASCENDING": (0, 1), "POOL": (0, 1), "LOANS": (0, 1), "SYNCED_READER": (0, 1),
         "SYNCED_WRITER": (0, 1), "NEIGHBOURS": (1, 2), "EVICTED_LOAN": (0, 1), "LOCKED_LOAN": (0, 1)}
LARGE = {"THREE_ASCENDING": (0, 1, 2), "BUSY_LOANS": (0, 1), "CROSSED_LOANS": (0, 1)}
ALL = [Search(scenario, victim) for scenario, clients in (SMALL | LARGE).items() for victim in (None, *clients)]
USUAL = [*map(Search, SMALL), Search("QUEUE", 0), Search("ASCENDING", 1), Search("POOL", 1), Search("LOANS", 0),
         Search("SYNCED_READER", 0), Search("NEIGHBOURS", 1)]
PLANTED = [
    Search("ASCENDING", None, "KEEPS_HIGHER_LOCK", DEADLOCK),
    Search("LOANS", None, "FORGETS_RECALL", DEADLOCK),
    Search("QUEUE", 0, "READERS_JUMP_QUEUE", STARVATION),
    Search("POOL", 1, "NOBODY_IS_OVERDUE", STARVATION),
    Search("SYNCED_READER", 0, "RENEWS_RECALLED_LOAN", STARVATION),
    Search("NEIGHBOURS", 1, "WAITS_FOR_EVERY_TRIP", STARVATION),
    Search("POOL", None, "FILL_OVERWRITES_DIRTY", STALE_READ),
    Search("LOANS", None, "WRITES_TO_SHARED_LOAN", STALE_READ),
    Search("POOL", None, "EVICTS_DIRTY_PAGE", f"{STALE_READ}|{UNSTORED_WRITE}"),
    Search("SYNCED_WRITER", None, "SYNC_IGNORES_LOANS", UNSTORED_WRITE),
    Search("LOANS", None, "LEAVES_RECALL_BEHIND", LATE_MESSAGE),
]


def verify(search: Search, folder: Path) -> str:
    """Make the verifier, and return its report."""
    safety = search.victim is None
    choices = [f"-DSCENARIO={search.scenario}", f"-DBUG={search.bug or 0}"]
    run_command(["spin", *choices, *([] if safety else [f"-DVICTIM={search.victim}"]), "-a", MODEL], folder=folder)
    brief = search.bug or (safety and search.scenario in SMALL)  # optimizing would take longer than the search
    run_command(["cc", "-w", "-O0" if brief else "-O1", "-DMEMLIM=8192", "-DSAFETY" if safety else "-DNFAIR=3",
                 "-o", "pan", "pan.c"], folder=folder)
    return run_command(["./pan", "-n", "-m10000000", "-w22", *([] if safety else ["-a", "-f"])], SECONDS, folder)


def run(search: Search, site: Site) -> Summary:
    with tempfile.TemporaryDirectory() as folder:
        report = verify(search, Path(folder))
    if search.bug:
        if not re.search(f"pan:1: ({search.finding})", report):
            raise Failure(f'spin does not report "{search.finding}"', report.partition("State-vector")[0])
    elif "errors: 0" not in report:
        raise Failure("spin found a violation", report.partition("State-vector")[0])
    elif "Full statespace search" not in report or re.search("not completed|too small|out of memory|MEMLIM", report):
        raise Failure("the search was not exhaustive", report)
    return Summary(re.findall(r"(\d\S*) states, stored", report)[0] + " states")


def spin_tests(build: Build) -> Iterator[Test]:
    if not shutil.which("spin"):
        raise Skip("spin is not installed")
    for search in (ALL if build.thorough else USUAL) + PLANTED:
        yield Test(f"spin/{search.name}", partial(run, search))


GROUPS = {"spin": spin_tests}
