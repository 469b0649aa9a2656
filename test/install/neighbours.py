"""The library in one process with a profiling tool, or with an MPI that it was not built for."""

import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from jobs import Failure, Site, run_command

from .copy import HERE, RANKS, SECONDS, Copy, require
from .programs import WRITES, check_cached

SHARED = ["-shared", "-fPIC"]
CALLS = {"MPI_Init": 1, "MPI_File_open": 2, "MPI_File_write_at": WRITES // RANKS, "MPI_File_close": 2,
         "MPI_Finalize": 1}


def profiler(way: str, copy: Copy, site: Site) -> None:
    require("mpicc.mpich")
    tool = copy.compiled("libprofiler.so", "mpicc.mpich", *SHARED, HERE / "profiler.c")
    ways: dict[str, tuple[list[object], list[object]]] = {  # what is linked, and what starts the program
        "preloaded": ([], ["env", f"LD_PRELOAD={copy.environment['LD_PRELOAD']}:{tool}", copy.command, "run"]),
        "linked": ([tool], [copy.command, "run"]),
        "compiled-in": ([HERE / "profiler.c"], [copy.command, "run"]),
        "linked-before": ([tool, *copy.link_flags], []),
        "linked-after": ([*copy.link_flags, "-Wl,--no-as-needed", tool], []),
    }
    libraries, starter = ways[way]
    program = copy.compiled(f"profiled-{way}", "mpicc.mpich", copy.examples / "hints.c", *libraries)
    with site.new_folder() as folder:
        # For this transport Cistern turns MPI_Init into MPI_Init_thread, which the tool must not notice.
        result = copy.run(site, folder, [*starter, program], CISTERN_TRANSPORT="mpi")
    seen = Counter(line.split()[1] for line in result.output.splitlines() if line.startswith("profiler: "))
    if seen != CALLS:
        raise Failure(f"the tool saw {dict(seen)}, not {CALLS}")
    check_cached(result, "records.dat", {})


def expect_refusal(command: list[object], other: str, site: Site) -> None:
    with site.new_folder() as folder:
        try:
            output = run_command(command, SECONDS, Path(folder))
        except Failure as failure:
            messages = [line for line in failure.output.splitlines() if line.startswith("cistern:")]
            if (str(failure).partition("\n")[0] != "exit status 1" or len(messages) != 1
                    or f"the program runs on {other}" not in messages[0] or any(Path(folder).iterdir())):
                raise Failure(f"the job did not stop at once, with one message about {other}: {failure}") from failure
        else:
            raise Failure(f"the program ran on {other}", output)


def open_mpi(way: str, copy: Copy, site: Site) -> None:
    require("mpicc.openmpi", "mpiexec.openmpi")
    build = ["mpicc.openmpi", copy.examples / "hints.c"]
    command: list[object]
    if way == "preloaded":
        command = [copy.command, "run", copy.compiled("open-mpi", *build)]
    elif way == "linked":
        command = [copy.compiled("open-mpi-linked", *build, *copy.link_flags)]
    else:
        command = [copy.command, "run", sys.executable, "-c", "import ctypes, sys; ctypes.CDLL(sys.argv[1]).main(0, 0)",
                   copy.compiled("open-mpi.so", *build, *SHARED)]
    expect_refusal(["mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "--mca", "oob_tcp_if_include", "lo",
                    "-n", RANKS, *command], "Open MPI", site)


def other_mpich(copy: Copy, site: Site) -> None:
    require("mpicc.mpich")
    disguise = copy.compiled("other-mpich.so", "mpicc.mpich", *SHARED, HERE / "other_mpich.c")
    program = copy.compiled("plain", "mpicc.mpich", copy.examples / "hints.c")
    expect_refusal([*site.launcher, "-n", RANKS, "env", f"LD_PRELOAD={disguise}", copy.command, "run", program],
                   "MPICH 3.4.1", site)


CHECKS: dict[str, Callable[[Copy, Site], None]] = {
    **{f"profiler/{way}": partial(profiler, way)
       for way in ("preloaded", "linked", "compiled-in", "linked-before", "linked-after")},
    **{f"open-mpi/{way}": partial(open_mpi, way) for way in ("preloaded", "linked", "plug-in")},
    "other-mpich": other_mpich,
}
