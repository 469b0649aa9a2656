"""What a job of player.c can do. Ranks are dealt round-robin, so rank 0 is on node 0 and rank 1 on node 1."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

KIB = 1024
MIB = 1024 * KIB
SIZE = 2 * MIB + 12345  # so that both nodes hold some of a file


@dataclass(frozen=True)
class Step:
    words: tuple[str | int | bytes, ...]  # bytes reach the player as the name of a file that holds them
    who: str = "all"


# While a function runs, the job stands still.
Script = Step | Callable[[], object] | Sequence["Script"]


def flatten(script: Script) -> Iterator[Step | Callable[[], object]]:
    if isinstance(script, Sequence):
        for each in script:
            yield from flatten(each)
    else:
        yield script


def contents(seed: object, size: int = SIZE) -> bytes:
    """Each byte depends on the seed and on its position."""
    return random.Random(str(seed)).randbytes(size)


def patched(data: bytes, offset: int, patch: bytes) -> bytes:
    return data[:offset].ljust(offset, b"\0") + patch + data[offset + len(patch):]


OLD, NEW = contents("old"), contents("new")

SYNC = Step(("sync",))
CLOSE = Step(("close",))
REFUSED_CLOSE = Step(("refused_close",))
DIE = Step(("die",))  # by SIGKILL

# These act on the job's writes to the PFS file named "file", from any thread.
STALL_PFS = Step(("stall_pfs",))
BREAK_PFS = Step(("break_pfs",))
MEND_PFS = Step(("mend_pfs",))


def alone(rank: int, *script: Script) -> Script:
    """One rank takes these steps, on MPI_COMM_SELF."""
    return [replace(each, who=str(rank)) if isinstance(each, Step) else each for each in flatten(script)]


def opening(mode: str, name: str = "file") -> Step:
    """The mode is read; write, which also reads and creates; or scratch, which also deletes on close."""
    return Step(("open", name, mode))


def refused_opening(mode: str, name: str = "file") -> Step:
    """The open must fail. Each rank prints "refused: " and MPI's words for the error."""
    return Step(("refused_open", name, mode))


def write(data: bytes, offset: int = 0) -> Step:
    """Each rank writes a block."""
    return Step(("write", data, offset))


def verify(data: bytes) -> Step:
    """The file is just this. Each rank reads the block that the next would write."""
    return Step(("verify", data))


def refused_read(offset: int, length: int) -> Step:
    return Step(("refused_read", offset, length))


def resize(size: int) -> Step:
    return Step(("resize", size))


def delete(name: str = "file") -> Step:
    return Step(("delete", name), "0")


def shell(*words: str | bytes, rank: int = 0) -> Step:
    """Unlike a function, this follows the step before it within milliseconds."""
    return Step(("shell", *words), str(rank))


def overwrite_outside(data: bytes, name: str = "file", rank: int = 0) -> Step:
    return shell(f"dd of={name} conv=notrunc,fsync bs=4M status=none <", data, rank=rank)


def save(data: bytes, name: str = "file") -> Script:
    return [opening("write", name), write(data), CLOSE]


def load(data: bytes, name: str = "file") -> Script:
    return [opening("read", name), verify(data), CLOSE]
