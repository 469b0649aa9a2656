"""Print what this node has that `cistern recover` should have cleared away.

    leftovers.py PFS_FOLDER DISK_FOLDER
"""

import contextlib
import fcntl
import sqlite3
import sys
from collections.abc import Iterator
from pathlib import Path

STATES = ["clean", "dirty", "drained", "spoiled", "mirror", "parity"]


def locks(folder: Path) -> Iterator[str]:
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("r+b") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                yield f"a lock on {path}"


def parts(catalogue: Path) -> Iterator[str]:
    with contextlib.closing(sqlite3.connect(catalogue)) as database:
        known = set()
        for part, path, state in database.execute("SELECT id, path, state FROM parts"):
            known.add(str(part))
            if STATES[state] != "clean":
                yield f"a {STATES[state]} part of {path}"
        for path, in database.execute("SELECT DISTINCT path FROM parts JOIN extents ON id = part WHERE written < 0"):
            yield f"space that is set aside for {path}"
        for level, in database.execute("SELECT folder FROM levels"):
            yield from (f"a file of no part, {path}" for path in Path(level).glob("*.part*")
                        if path.name.partition(".")[0] not in known)


def leftovers(pfs: Path, disk: Path) -> Iterator[str]:
    yield from (f"a marker, {path}" for path in pfs.rglob(".cistern-*"))
    yield from (f"a memory segment, {path}" for path in Path("/dev/shm").glob("*cistern*") if path.is_file())
    yield from locks(pfs)
    yield from locks(disk)
    for catalogue in disk.rglob("catalogue.db"):
        yield from parts(catalogue)


if __name__ == "__main__":
    for each in leftovers(Path(sys.argv[1]), Path(sys.argv[2])):
        print(each)
