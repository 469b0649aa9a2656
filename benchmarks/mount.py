#!/usr/bin/env python3
"""Compares `cistern mount`, with drain=lazy on two nodes of the test cluster, with /mnt/pfs itself. It uses fio and
postmark, and checks the files. A missed goal is only shown.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

from driver import MIB, Failure, machine, positive
from driver.machine import LOCAL, PFS, PFS_DISK, STANDARD, Machine, execute
from driver.report import table, verdict

SLOW, DIRECT, POINT, PLAIN = f"{PFS}/slow", f"{PFS}/direct", f"{LOCAL}/mount", f"{LOCAL}/plain"
TIER = f"{LOCAL}/tier:4G"
SECONDS = 900

FILE = "--filename=file --size=256M --fallocate=none --verify_state_save=0"
WRITE = f"{FILE} --rw=write --bs=1M --end_fsync=1 --verify=pattern --verify_pattern=%o --do_verify=0"
READ = f"{FILE} --rw=read --bs=1M"
RANDOM = f"{FILE} --rw=randread --bs=4k --norandommap --time_based --runtime=2"
WARM = f"{RANDOM} --invalidate=0"
POSTMARK = "set number 50\\nset transactions 100\\nrun\\nquit\\n"


@dataclass(frozen=True)
class Case:
    name: str
    unit: str
    rate: Callable[[str], float]  # in a folder
    against: str
    goal: float | None


class Nodes:
    def __init__(self, site: Machine, cistern: str) -> None:
        self.site, self.cistern = site, cistern

    def shell(self, script: str, node: int = 0) -> str:
        return execute([*self.site.nodes[node], "sh", "-ec", script], SECONDS)

    def fio(self, options: str, member: str, scale: float, folder: str, node: int = 0) -> float:
        """fio drops the kernel's pages of the file first, unless the options say otherwise."""
        before = "rm -f file" if options == WRITE else "cat file >/dev/null" if options == WARM else "true"
        output = self.shell(f"cd {folder}; {before}; fio --name=job --output-format=json {options}", node)
        job = json.loads(output[output.index("{"):])["jobs"][0]
        return float(job["read"][member] + job["write"][member]) / scale

    def postmark(self, folder: str) -> float:
        began = time.monotonic()
        output = self.shell(f"cd {folder}; printf '{POSTMARK}' | postmark 2>&1")
        if "Error" in output:
            raise Failure(f"postmark failed in {folder}:\n{output}")
        return 100 / (time.monotonic() - began)

    @contextmanager
    def mounted(self, launcher: list[str], slow: str, tier: str) -> Iterator[None]:
        """The first rank's process id is in mount.pid."""
        script = (f"echo $$ >{LOCAL}/mount.pid; mkdir -p {POINT};"
                  f' exec "$0" mount --tier {tier} --drain lazy {slow} {POINT}')
        nodes = range(2 if "-n" in launcher else 1)
        with subprocess.Popen([*launcher, "sh", "-c", script, self.cistern], stdin=subprocess.DEVNULL) as process:
            try:
                for node in nodes:
                    self.shell(f"timeout 20 sh -c 'until mountpoint -q {POINT}; do sleep 0.05; done'", node)
                yield
            finally:
                for node in nodes:
                    self.shell(f"fusermount3 -u -z {POINT} || true", node)
        if process.returncode:
            raise Failure(f"the mount ended with status {process.returncode}")


def all_cases(nodes: Nodes) -> list[Case]:
    def bandwidth(options: str, node: int = 0) -> Callable[[str], float]:
        return partial(nodes.fio, options, "bw_bytes", MIB, node=node)

    def operations(options: str) -> Callable[[str], float]:
        return partial(nodes.fio, options, "iops", 1)

    return [Case("sequential writes with fsync", "MiB/s", bandwidth(WRITE), DIRECT, None),
            Case("the same, against the local disk", "MiB/s", bandwidth(WRITE), PLAIN, 0.85),
            Case("cached sequential reads", "MiB/s", bandwidth(READ), DIRECT, 7),
            Case("4 KiB random reads, from the tier", "reads/s", operations(RANDOM), DIRECT, 20),
            Case("the same, with the kernel's pages kept", "reads/s", operations(WARM), DIRECT, 20),
            Case("a file cached on the other node", "MiB/s", bandwidth(READ, node=1), DIRECT, 4),
            Case("postmark", "transactions/s", nodes.postmark, DIRECT, None)]


def measure(case: Case, repeats: int) -> tuple[str, ...]:
    rates: dict[str, list[float]] = {case.against: [], POINT: []}
    for repeat in range(repeats):
        for folder in reversed(rates) if repeat % 2 else rates:
            rates[folder].append(case.rate(folder))
    ratios = [mount / other for other, mount in zip(*rates.values())]
    ratio = median(ratios)
    return (case.name, case.unit, *(f"{median(each):.0f}" for each in rates.values()), f"{ratio:.2f}x",
            f"{min(ratios):.2f}-{max(ratios):.2f}",
            "" if case.goal is None else f">= {case.goal:g}x {verdict(ratio >= case.goal)}")


def measure_speed(nodes: Nodes, launcher: list[str], repeats: int) -> None:
    nodes.shell(f"mkdir {SLOW} {DIRECT} {PLAIN}")
    with nodes.mounted(launcher, SLOW, TIER), nodes.site.link_at_its_rate():
        rows = [measure(case, repeats) for case in all_cases(nodes)]
        if nodes.shell(f"stat --format=%s {SLOW}/file") != "0\n":
            raise Failure("the tier was not used: the PFS has the file")
        for node in (0, 1):
            nodes.shell(f"cmp {POINT}/file {DIRECT}/file", node)
    nodes.shell(f"{nodes.cistern} flush --tier {TIER}; cmp {PFS_DISK}/slow/file {PLAIN}/file")
    print(table([("case", "unit", "without", "mount", "ratio", "spread", "goal"), *rows]))


def measure_memory(nodes: Nodes, files: int) -> None:
    """In /dev/shm, where so many files take a minute."""
    nodes.shell("mkdir /dev/shm/slow")
    with nodes.mounted(nodes.site.nodes[0], "/dev/shm/slow", "/dev/shm/tier:1G"):
        for part in range(1, 5):
            nodes.shell(f"mkdir {POINT}/{part}; cd {POINT}/{part}; for i in $(seq {files // 4}); do echo $i >$i; done")
            nodes.shell(f"cd {POINT}/{part}; [ $(seq {files // 4} | xargs cat | cksum | tr -d ' ') ="
                        f" $(seq {files // 4} | cksum | tr -d ' ') ]")
            peak = nodes.shell(f"grep VmHWM /proc/$(cat {LOCAL}/mount.pid)/status").split()[1]
            print(f"after {part * (files // 4)} undrained files, the peak is {int(peak) / 1024:.1f} MiB", flush=True)


def run(arguments: argparse.Namespace) -> None:
    if reason := machine.why_no_cluster(ask_password=True):
        raise Failure(reason)
    with machine.start([STANDARD]) as cluster:
        assert cluster
        nodes = Nodes(Machine(cluster, STANDARD, SECONDS), str(arguments.build.resolve() / "cistern"))
        if arguments.files:
            measure_memory(nodes, arguments.files)
        else:
            measure_speed(nodes, [*cluster.launcher("mpiexec", 2, SECONDS), "-n", "2"], arguments.repeats)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="./dev bench --mount", description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"), metavar="DIR", help="(default: build)")
    parser.add_argument("--repeats", type=positive, default=3, metavar="N", help="pairs of runs (default: 3)")
    parser.add_argument("--files", type=positive, metavar="N", help="measure the memory for so many files instead")
    sys.exit(machine.exit_status_of(lambda: run(parser.parse_args())))
