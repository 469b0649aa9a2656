"""Where the benchmarks run: the test cluster, or this machine as it is."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import PurePath

from cluster import SEARCH_PATH, Cluster, as_root, unavailable

from . import Failure

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
PFS, PFS_DISK, LOOSE, LOCAL = "/mnt/pfs", "/mnt/pfs-disk", "/mnt/loose", "/mnt/local"
UNLIMITED = "100gbit"
LAUNCHER_GRACE = 5  # seconds in which a launcher ends its ranks, after their time is up
PAYLOAD_OF_FRAME = 1448 / 1514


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


def exit_status_of(work: Callable[[], None]) -> int:
    """Does a command's work, and says why if it stops early."""
    unwind_on_signals()
    try:
        work()
    except Failure as failure:
        print(f"bench: {failure}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bench: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    return 0


def execute(command: list[str], time_limit: float, with_warnings: bool = False) -> str:
    """Runs a command that must succeed, and returns its output. Its warnings are passed on to ours.

    Cistern's settings and preloads are not inherited, so a run is the same with sudo and without.
    """
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith("CISTERN_") and name != "LD_PRELOAD"}
    try:
        process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                   stderr=subprocess.PIPE, text=True, errors="replace")
    except OSError as error:
        raise Failure(f"cannot run {command[0]}: {error.strerror}") from None
    try:
        output, errors = process.communicate(timeout=time_limit)
    except subprocess.TimeoutExpired:
        raise Failure(f"no end after {time_limit:g} s: {shlex.join(command)}") from None
    finally:
        # mpiexec passes SIGTERM on to its ranks. What belongs to root ends with the cluster.
        with suppress(PermissionError, subprocess.TimeoutExpired):
            process.terminate()
            process.wait(timeout=5)
    if process.returncode != 0:
        raise Failure(f"exit status {process.returncode}: {shlex.join(command)}\n{output[-2000:]}"
                      f"{errors[:4000]}".rstrip())
    sys.stderr.write(errors)
    return output + errors if with_warnings else output


@dataclass(frozen=True)
class Setup:
    nodes: int | None = 2  # None is this machine, with no cluster
    ranks: int = 4
    directory: str = PFS
    rate: str = "1gbit"  # of the servers' link, as tc(8) writes it

    def is_on(self, mount: str) -> bool:
        return self.nodes is not None and PurePath(self.directory).is_relative_to(mount)

    def link_bytes_per_second(self) -> float | None:
        """The most data that TCP can carry to the files, if they are behind a link of known rate."""
        rate = re.fullmatch(r"([0-9.]+)([mg])bit", self.rate.lower())
        if not rate or not (self.is_on(PFS) or self.is_on(LOOSE)):
            return None
        return float(rate[1]) * {"m": 1e6, "g": 1e9}[rate[2]] / 8 * PAYLOAD_OF_FRAME


STANDARD, LOCAL_DISK = Setup(), Setup(nodes=1, directory=LOCAL)  # the set-ups that have goals


class Machine:
    """One set-up, on a cluster that may have more nodes than it uses."""

    def __init__(self, cluster: Cluster | None, setup: Setup, time_limit: int) -> None:
        self.cluster, self.setup, self.time_limit = cluster, setup, time_limit
        self.local_disk = LOCAL if cluster else tempfile.gettempdir()
        # For each node that has ranks, the prefix that runs a command there.
        self.nodes = [cluster.on(node) for node in cluster.nodes[:setup.nodes][:setup.ranks]] if cluster else [[]]

    def run_parallel(self, environment: dict[str, str], command: list[str], open_mpi: bool = False) -> str:
        launcher = ["mpiexec.mpich"]
        if self.cluster:
            launcher = self.cluster.launcher("openmpi" if open_mpi else "mpiexec", len(self.nodes),
                                             self.time_limit)
        assignments = [f"{name}={value}" for name, value in environment.items()]
        deadline = time.monotonic() + self.time_limit
        try:
            return execute([*launcher, "-n", str(self.setup.ranks), "env", *assignments, *command],
                           self.time_limit + LAUNCHER_GRACE, with_warnings=True)
        except Failure:
            if time.monotonic() < deadline:
                raise
            raise Failure(f"over the time limit of {self.time_limit} s: {shlex.join(command)}") from None

    @contextmanager
    def link_at_its_rate(self) -> Iterator[None]:
        """Only what is timed waits for the link."""
        if self.cluster is None or self.setup.is_on(LOCAL):
            yield
            return
        self.cluster.set_rate(self.setup.rate)
        try:
            yield
        finally:
            self.cluster.set_rate(UNLIMITED)

    def inspect(self, command: list[str], *paths: str) -> str:
        """Runs a command on files as their server has them, which a client that wrote them may not show."""
        node = self.nodes[0]
        if self.setup.is_on(PFS):
            paths = tuple(path.replace(PFS, PFS_DISK, 1) for path in paths)
        elif self.cluster and self.setup.is_on(LOOSE):
            node = self.cluster.on(self.cluster.nodes[-1])
        return execute([*node, *command, *paths], self.time_limit)

    def release_memory(self, directory: str) -> None:
        """Memory is dear at its first use, so the next run should get what a local disk's files have had."""
        if self.setup.is_on(LOCAL):
            self.run("find", directory, "-type", "f", "-exec", "dd", "if={}", "iflag=nocache", "count=0",
                     "status=none", ";")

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
        if self.cluster is None:
            raise Failure("only the test cluster can count the file servers' traffic")
        servers = [*as_root(), "env", f"PATH={SEARCH_PATH}", "ip", "netns", "exec", f"{self.cluster.name}-pfs"]
        return int(execute([*servers, "cat", "/sys/class/net/eth0/statistics/tx_bytes"], self.time_limit))


def why_no_cluster(ask_password: bool) -> str | None:
    """Why the test cluster cannot run, or None if it can."""
    if ask_password and os.geteuid() != 0 and sys.stdin.isatty() and shutil.which("sudo"):
        subprocess.run(["sudo", "--validate"], check=False)
    return unavailable()


@contextmanager
def start(setups: list[Setup]) -> Iterator[Cluster | None]:
    """One test cluster for all these set-ups, if they need any. /mnt/loose is inspected from a spare node."""
    sizes = [setup.nodes + setup.is_on(LOOSE) for setup in setups if setup.nodes]
    if not sizes:
        yield None
        return
    with ExitStack() as stack:
        try:
            cluster = stack.enter_context(Cluster(max(sizes), UNLIMITED))
        except subprocess.CalledProcessError:
            raise Failure("the test cluster did not start") from None
        stack.callback(ignore_signals)
        yield cluster
