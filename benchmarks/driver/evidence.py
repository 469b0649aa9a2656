"""What a run leaves behind, and whether it shows that Cistern did the work."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from . import Failure
from .cases import Tier

Record = dict[str, Any]


@dataclass(frozen=True)
class Run:
    phases: dict[str, Record]  # by name, the lines of common/phase.h
    peak_pss: int | None
    until_finalized: float | None  # seconds from the start of the last phase, on the slowest rank
    servers_sent: int | None  # bytes, by the network counters of the file servers
    tier_size: int  # of all nodes together
    statistics: list[Record]  # Cistern's, for each time that a file was open
    warned: bool = False  # whether Cistern did, as it does when it goes on without a setting

    def moved(self) -> int:
        return sum(phase["bytes"] for phase in self.phases.values())

    def total(self, *counters: str) -> int:
        return sum(line[counter] for line in self.statistics for counter in counters)


def require_cache_was_used(run: Run, files: list[str]) -> None:
    """Fails unless the statistics account for every file, and for all the data that the program moved."""
    uncached = set(files) - {PurePath(line["file"]).name for line in run.statistics}
    if uncached:
        raise Failure(f"the cache was not used: there are no statistics for {', '.join(sorted(uncached))}")
    seen = run.total("bytes_read", "bytes_written")
    if seen < run.moved():
        raise Failure(f"the cache saw only {seen} of the {run.moved()} bytes that were read and written")
    if run.total("hits_own", "hits_node", "hits_remote", "misses", "bypass_bytes") == 0:
        raise Failure("the cache was not used: the statistics show that no page was touched")


def require_tier_was_used(run: Run, tier: Tier, policy: str | None) -> None:
    """Fails unless every file had the tier and the policy, and the tier carried all that it has room for."""
    for line in run.statistics:
        if "policy" not in line:
            raise Failure(f"the tier was not used for {line['file']}")
        if policy not in (None, "auto", line["policy"]):
            raise Failure(f"the policy for {line['file']} was {line['policy']}, not {policy}")
    served, stored = run.total("tier_bytes_read", "tier_remote_bytes_read"), run.total("tier_bytes_written")
    carried = served if tier.warm else served + stored
    if carried < (1 if tier.overflow else run.moved()):
        raise Failure(f"the tier carried only {carried} of the {run.moved()} bytes that were read and written")
