"""Commands and MPI jobs that run under a time limit, and raise Failure unless they succeed."""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

SHOWN_LINES = 25
SECONDS_TO_STOP = 15


class Failure(Exception):
    """Why a test failed, with the end of its output."""

    def __init__(self, reason: str, output: str = "") -> None:
        lines = [line for line in output.splitlines() if line.strip(" =")]
        super().__init__("\n    ".join([reason, *lines[-SHOWN_LINES:]]))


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


@dataclass
class Result:
    output: str
    statistics: list[dict[str, Any]]  # one for each cached file that was closed


@dataclass
class Site:
    """Where jobs run, and the folder under which their files go."""

    folder: Path
    launcher: list[str] = field(default_factory=lambda: ["mpiexec.mpich"])
    prefix: list[str] = field(default_factory=list)  # runs a command where `folder` can be seen

    @contextlib.contextmanager
    def new_folder(self) -> Iterator[str]:
        folder = run_command([*self.prefix, "mktemp", "-d", "-p", self.folder, "cistern-test-XXXXXX"]).splitlines()[-1]
        try:
            yield folder
        finally:
            with contextlib.suppress(Failure):
                run_command([*self.prefix, "rm", "-rf", folder])

    def run(self, job: Job) -> Result:
        """Run the job in a new folder. Each rank bears its own time limit: it may belong to root."""
        with self.new_folder() as folder, tempfile.TemporaryDirectory() as private:
            statistics = Path(private, "statistics")
            statistics.touch()
            environment = job.environment | {"CISTERN_STATS": str(statistics)}
            output = run_command([*self.launcher, "-wdir", folder, "-n", job.ranks,
                                  "timeout", "--foreground", "--verbose", "--signal=KILL", job.seconds,
                                  "env", *(f"{name}={value}" for name, value in environment.items()), *job.command],
                                 job.seconds + SECONDS_TO_STOP)
            try:
                return Result(output, [json.loads(line) for line in statistics.read_text().splitlines()])
            except ValueError as error:
                raise Failure(f"the statistics are not JSON lines: {error}", statistics.read_text()) from error
