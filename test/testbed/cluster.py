"""The test cluster (the script `cluster`, beside this file) for Python programs.

    if unavailable() is None:
        with Cluster(2) as cluster:
            subprocess.run([*cluster.mpiexec, "-n", "4", "./app", "/mnt/pfs/file"])
            subprocess.run([*cluster.on("node1"), "cmp", "/mnt/pfs/file", "expected"])

sudo clears the environment, so hand variables to a command with env(1), after the prefix.
"""

import os
import shutil
import subprocess
import uuid
from pathlib import Path

SCRIPT = Path(__file__).resolve().parent / "cluster"
SEARCH_PATH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
PACKAGE_OF_COMMAND = {
    "ip": "iproute2",
    "fusermount3": "fuse3",
    "glusterfsd": "glusterfs-server",
    "mfsmaster": "moosefs-master",
    "mfschunkserver": "moosefs-chunkserver",
    "mfsmount": "moosefs-client",
}


def as_root() -> list[str]:
    """The prefix that runs a command as root."""
    return [] if os.geteuid() == 0 else ["sudo", "-n"]


def succeeds(command: list[str]) -> bool:
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0
    except OSError:
        return False


def unavailable() -> str | None:
    """Why the cluster cannot run on this machine, or None if it can."""
    if not succeeds([*as_root(), "true"]):
        return "the test cluster needs root or sudo without a password"
    if not os.path.exists("/dev/fuse"):
        return "the test cluster needs /dev/fuse"
    missing = [package for command, package in PACKAGE_OF_COMMAND.items()
               if not shutil.which(command, path=SEARCH_PATH)]
    if missing:
        return f"the test cluster needs the packages {' '.join(missing)}"
    if not succeeds([*as_root(), "unshare", "--net", "--mount", "true"]):
        return "the test cluster needs the right to make network and mount namespaces"
    return None


class Cluster:
    """A cluster of node1, node2, ..., under a name of its own, that is up inside a `with` block.

    `rate` is the speed of the link to the file servers, as tc(8) writes it.
    """

    def __init__(self, nodes: int = 2, rate: str = os.environ.get("PFS_RATE", "1gbit")) -> None:
        self.nodes = [f"node{number + 1}" for number in range(nodes)]
        self.name = f"cistern-{uuid.uuid4().hex[:8]}"
        self._script = [*as_root(), "env", f"CLUSTER_NAME={self.name}", f"PFS_RATE={rate}", f"PATH={SEARCH_PATH}",
                        str(SCRIPT)]

    @property
    def mpiexec(self) -> list[str]:
        """The launcher. It deals ranks round-robin over the nodes."""
        return [*self._script, "mpiexec"]

    def launcher(self, name: str, nodes: int, seconds: int) -> list[str]:
        """The launcher "mpiexec" or "openmpi", for the first nodes only. It ends a job that takes longer."""
        return [*self._script[:-1], f"CLUSTER_HOSTS={','.join(self.nodes[:nodes])}", f"MPIEXEC_TIMEOUT={seconds}",
                str(SCRIPT), name]

    def set_rate(self, rate: str) -> None:
        subprocess.run([*self._script, "rate", rate], check=True)

    def on(self, node: str | int) -> list[str]:
        """The prefix that runs a command on one node, given as "node1" or as 1."""
        return [*self._script, "on", f"node{node}" if isinstance(node, int) else node]

    def __enter__(self) -> "Cluster":
        try:
            subprocess.run([*self._script, "up", str(len(self.nodes))], stdout=subprocess.DEVNULL, check=True)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        subprocess.run([*self._script, "down"], check=True)
