"""The examples, built against the installed library."""

import shlex
from array import array
from functools import partial
from pathlib import Path

from jobs import Failure, Result, Site, Skip, run_command, warnings_in

from .copy import RANKS, Copy, require

KIB, MIB = 1 << 10, 1 << 20
WRITES = 1000 * RANKS
NUMBERS = array("i", range(64 * WRITES)).tobytes()  # what every example writes


def check_cached(result: Result, name: str, hints: dict[str, int]) -> None:
    """This file alone went through the cache, with these settings, and its writes were merged."""
    if [Path(line["file"]).name for line in result.statistics] != [name] or warnings_in(result.output):
        raise Failure(f"{name} is not the one file that was cached: {result.statistics}", result.output)
    line = result.statistics[0]
    if any(line[key] != value for key, value in hints.items()):
        raise Failure(f"the hints {hints} were not used: {line}")
    if line["writes"] < WRITES or not 0 < line["pfs_writes"] < WRITES / 10:
        raise Failure(f"the writes were not merged: {line}")


def example(program: str, file: str, hints: dict[str, int], copy: Copy, site: Site) -> None:
    if program == "hdf5_hints" and not copy.has_hdf5:
        raise Skip("configure did not find parallel HDF5")
    require("mpicc.mpich", *(["gfortran"] if program == "columns" else []))
    with site.new_folder() as folder:
        run_command(["make", "-f", copy.examples / "Makefile", f"PKG_CONFIG={shlex.join(copy.pkg_config)}",
                     "CFLAGS=-Wall -Wextra -Werror", program], folder=Path(folder))
        check_cached(copy.run(site, folder, [f"./{program}"]), file, hints)
        if NUMBERS not in Path(folder, file).read_bytes():
            raise Failure(f"{file} does not hold what was written")


CHECKS = {
    "example/c": partial(example, "hints", "records.dat", {"pool_size": 16 * MIB, "page_size": 64 * KIB}),
    "example/fortran": partial(example, "columns", "matrix.dat", {"page_size": 128 * KIB}),
    "example/hdf5": partial(example, "hdf5_hints", "table.h5", {"pool_size": 32 * MIB}),
}
