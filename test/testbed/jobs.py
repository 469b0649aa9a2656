"""Commands and MPI jobs that run under a time limit, and raise Failure unless they succeed."""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

SHOWN_LINES = 25
SECONDS_TO_STOP = 15


class Failure(Exception):
    """Why a test failed, with the end of its output."""

    def __init__(self, reason: str, output: str = "") -> None:
        lines = [line for line in output.splitlines() if line.strip(" =")]
        self.output = output
        super().__init__("\n    ".join([reason, *lines[-SHOWN_LINES:]]))


class Summary(str):
    """What a test that passed has counted."""


class Skip(Exception):
    """Why a test cannot run here."""


def stop(child: subprocess.Popen[bytes]) -> None:
    """End a command and all that it started, giving it the time to clean up."""
    for each in (signal.SIGINT, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
            os.killpg(child.pid, each)
            child.wait(SECONDS_TO_STOP)


def run_command(command: Sequence[object], seconds: int = 60, folder: Path | None = None) -> str:
    """Return all that the command printed."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("a+", errors="replace") as log:  # a stray child could hold a pipe open
        try:
            child = subprocess.Popen(words, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                     start_new_session=True)
        except OSError as error:
            raise Failure(f"cannot run {words[0]}: {error.strerror}") from error
        try:
            status = child.wait(seconds)
            reason = f"exit status {status}" if status else None
        except subprocess.TimeoutExpired:
            reason = f"no end in {seconds} s"
        finally:
            if child.poll() is None:
                stop(child)
        log.seek(0)
        output = log.read()
    if reason:
        raise Failure(reason, output)
    return output


@dataclass
class Job:
    command: Sequence[object]
    ranks: int
    environment: dict[str, str]
    seconds: int
    tier: Sequence[str] = ()  # the sizes of the levels of a new tier, if the job is to have one


@dataclass
class Result:
    output: str
    statistics: list[dict[str, Any]]  # one for each cached file that was closed


def check_transport(result: Result, transport: str) -> None:
    """Every file that several nodes opened had this transport."""
    if others := {line["transport"] for line in result.statistics if line["nodes"] > 1} - {transport}:
        raise Failure(f"the statistics show the transport {' and '.join(others)}, not {transport}", result.output)


def tier_setting(folder: str, sizes: Sequence[str]) -> str:
    return ",".join(f"{folder}/level{index}:{size}" for index, size in enumerate(sizes))


def warnings_in(output: str) -> list[str]:
    return [line for line in output.splitlines() if "cistern: warning:" in line]


def assignments(environment: dict[str, str]) -> list[str]:
    return [f"{name}={value}" for name, value in environment.items()]


@dataclass
class Site:
    """Where jobs run, and the folder under which their files go."""

    folder: Path
    launcher: list[str] = field(default_factory=lambda: ["mpiexec.mpich"])
    nodes: list[list[str]] = field(default_factory=lambda: [[]])  # for each, the prefix that runs a command there
    disk: Path = Path(tempfile.gettempdir())  # each node's own

    def only_node(self, index: int) -> "Site":
        return replace(self, launcher=[*self.nodes[index], "mpiexec.mpich"], nodes=[self.nodes[index]])

    def only_nodes(self, indices: Sequence[int]) -> "Site":
        """Of the test cluster."""
        hosts = "CLUSTER_HOSTS=" + ",".join(f"node{index + 1}" for index in indices)
        return replace(self, launcher=[hosts if word.startswith("CLUSTER_HOSTS=") else word for word in self.launcher],
                       nodes=[self.nodes[index] for index in indices])

    @contextlib.contextmanager
    def _new_folder(self, parent: Path, nodes: list[list[str]]) -> Iterator[str]:
        folder = f"{parent}/cistern-test-{uuid.uuid4().hex[:12]}"
        try:
            for prefix in nodes:
                run_command([*prefix, "mkdir", "--mode=700", folder])
            yield folder
        finally:
            for prefix in nodes:
                with contextlib.suppress(Failure):
                    run_command([*prefix, "rm", "-rf", folder])

    def new_folder(self) -> contextlib.AbstractContextManager[str]:
        return self._new_folder(self.folder, self.nodes[:1])

    def new_disk_folder(self) -> contextlib.AbstractContextManager[str]:
        """A folder of the same name on each node's disk."""
        return self._new_folder(self.disk, self.nodes)

    def run(self, job: Job) -> Result:
        """Run the job in a new folder."""
        with contextlib.ExitStack() as stack:
            if job.tier:
                tier = tier_setting(stack.enter_context(self.new_disk_folder()), job.tier)
                job = replace(job, environment=job.environment | {"CISTERN_TIER": tier})
            result = self.run_in(stack.enter_context(self.new_folder()), job)
        return result

    def run_in(self, folder: str, job: Job) -> Result:
        """Each rank bears its own time limit: it may belong to root."""
        with tempfile.TemporaryDirectory() as private:
            statistics = Path(private, "statistics")
            statistics.touch()
            environment = job.environment | {"CISTERN_STATS": str(statistics)}
            output = run_command([*self.launcher, "-wdir", folder, "-n", job.ranks,
                                  "timeout", "--foreground", "--verbose", "--signal=KILL", job.seconds,
                                  "env", *assignments(environment), *job.command], job.seconds + SECONDS_TO_STOP)
            try:
                return Result(output, [json.loads(line) for line in statistics.read_text().splitlines()])
            except ValueError as error:
                raise Failure(f"the statistics are not JSON lines: {error}", statistics.read_text()) from error
