"""Where the benchmarks run: the test cluster, or this machine as it is."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from cluster import SEARCH_PATH, Cluster, as_root, unavailable

from . import Failure

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def ignore_signals() -> None:
    """From now on nothing cuts the clean-up short. Children inherit this."""
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)


def unwind_on_signals() -> None:
    """Makes any request to stop raise KeyboardInterrupt, once, so that files and cluster are removed."""
    def unwind(*_: object) -> None:
        ignore_signals()
        raise KeyboardInterrupt

    for each in STOP_SIGNALS:
        signal.signal(each, unwind)


def execute(command: list[str], time_limit: float) -> str:
    """Runs a command that must succeed, and returns its output. Its errors go straight to ours.

    Cistern's settings and preloads are not inherited, so a run is the same with sudo and without.
    """
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith("CISTERN_") and name != "LD_PRELOAD"}
    try:
        process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                   text=True, errors="replace")
    except OSError as error:
        raise Failure(f"cannot run {command[0]}: {error.strerror}") from None
    try:
        output, _ = process.communicate(timeout=time_limit)
    except subprocess.TimeoutExpired:
        raise Failure(f"no end after {time_limit:g} s: {shlex.join(command)}") from None
    finally:
        # mpiexec passes SIGTERM on to its ranks. What belongs to root ends with the cluster.
        with suppress(PermissionError, subprocess.TimeoutExpired):
            process.terminate()
            process.wait(timeout=5)
    if process.returncode != 0:
        raise Failure(f"exit status {process.returncode}: {shlex.join(command)}\n{output[-2000:]}".rstrip())
    return output


@dataclass(frozen=True)
class Machine:
    launcher: list[str]
    nodes: list[list[str]]  # for each node that has ranks, the prefix that runs a command there
    servers: list[str] | None  # the prefix that runs a command on the file servers' network
    local_disk: str
    ranks: int
    time_limit: float

    def run_parallel(self, environment: dict[str, str], command: list[str]) -> str:
        assignments = [f"{name}={value}" for name, value in environment.items()]
        return execute([*self.launcher, "-n", str(self.ranks), "env", *assignments, *command], self.time_limit)

    def run(self, *command: str) -> str:
        return execute([*self.nodes[0], *command], self.time_limit)

    @contextmanager
    def scratch_directory(self, parent: str) -> Iterator[str]:
        directory = self.run("mktemp", "--directory", f"{parent}/cistern-bench.XXXXXX").strip()
        try:
            yield directory
        finally:
            self.run("rm", "-rf", directory)

    @contextmanager
    def tier_directory(self) -> Iterator[str]:
        """A name that is new on every node's local disk. Cistern makes the directory."""
        directory = f"{self.local_disk}/cistern-bench.{uuid.uuid4().hex}"
        try:
            yield directory
        finally:
            for node in self.nodes:
                execute([*node, "rm", "-rf", directory], self.time_limit)

    def servers_sent(self) -> int:
        """The bytes that the file servers have put on their link so far."""
        if self.servers is None:
            raise Failure("only the test cluster can count the file servers' traffic")
        return int(execute([*self.servers, "cat", "/sys/class/net/eth0/statistics/tx_bytes"], self.time_limit))


def why_no_cluster(ask_password: bool) -> str | None:
    """Why the test cluster cannot run, or None if it can."""
    if ask_password and os.geteuid() != 0 and sys.stdin.isatty() and shutil.which("sudo"):
        subprocess.run(["sudo", "--validate"], check=False)
    return unavailable()


@contextmanager
def start(nodes: int | None, ranks: int, time_limit: float) -> Iterator[Machine]:
    """A test cluster of so many nodes, or with None this machine."""
    if nodes is None:
        yield Machine(["mpiexec.mpich"], [[]], None, tempfile.gettempdir(), ranks, time_limit)
        return
    with ExitStack() as stack:
        try:
            cluster = stack.enter_context(Cluster(nodes))
        except subprocess.CalledProcessError:
            raise Failure("the test cluster did not start") from None
        stack.callback(ignore_signals)
        servers = [*as_root(), "env", f"PATH={SEARCH_PATH}", "ip", "netns", "exec", f"{cluster.name}-pfs"]
        yield Machine(cluster.mpiexec, [cluster.on(node) for node in cluster.nodes[:ranks]], servers, "/mnt/local",
                      ranks, time_limit)
