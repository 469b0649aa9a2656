#!/usr/bin/env python3
"""shuffle.py SEED STEPS PLAIN OTHER: do the same random things in two folders, and fail where the results differ."""

import errno
import mmap
import os
import random
import stat
import sys
from collections.abc import Callable

NAMES = ["a", "b", "c", "d", "d/a", "d/b", "d/e", "d/e/a", "e", "e/a", "e/b"]
FOLDERS = ["d", "e", "d/e", "e/e"]
MODES = [os.O_RDONLY, os.O_RDWR, os.O_RDWR | os.O_CREAT, os.O_RDWR | os.O_CREAT, os.O_WRONLY | os.O_CREAT | os.O_TRUNC,
         os.O_RDWR | os.O_CREAT | os.O_APPEND, os.O_RDWR | os.O_CREAT | os.O_EXCL]
NOT_OPEN = 999
OLD_TIMES = range(10 ** 18, 11 * 10 ** 17, 10 ** 9)  # a time in this range was set, and must be kept


class Side:
    """One folder, and its open files. Each step draws its own arguments."""

    def __init__(self, root: str, seed: int) -> None:
        self.root, self.random = root, random.Random(seed)
        self.files: list[int] = []

    def name(self, names: list[str] = NAMES) -> str:
        return os.path.join(self.root, self.random.choice(names))

    def size(self) -> int:
        return self.random.randrange(self.random.choice([50, 5000, 300_000, 1_500_000]))

    def file(self) -> int:
        return self.random.choice(self.files or [NOT_OPEN])

    def open(self) -> None:
        if len(self.files) == 5:
            self.close()
        self.files.append(os.open(self.name(), self.random.choice(MODES), 0o644))

    def close(self) -> None:
        file = self.file()
        os.close(file)
        self.files.remove(file)

    def save(self) -> None:
        with open(self.name(), "wb") as file:
            file.write(self.random.randbytes(self.size()))

    def write(self) -> int:
        return os.write(self.file(), self.random.randbytes(self.size()))

    def write_at(self) -> int:
        return os.pwrite(self.file(), self.random.randbytes(self.size()), self.size())

    def read(self) -> bytes:
        file = self.file()
        os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)  # or else the kernel would answer
        return os.pread(file, self.size(), self.size())

    def load(self) -> bytes:
        with open(self.name(), "rb") as file:
            return file.read()

    def change_mapped(self) -> None:
        file, data = self.file(), self.random.randbytes(self.size())
        status = os.fstat(file)
        if stat.S_ISREG(status.st_mode) and status.st_size and data:
            with mmap.mmap(file, 0) as memory:
                memory[-len(data):] = data[:len(memory)]
                memory.flush()
            os.utime(file)  # when a mapped write shows in the time is not defined

    def set_time(self) -> None:
        time = self.random.choice(OLD_TIMES)
        targets: list[str | int] = [self.name(), self.file()]
        os.utime(self.random.choice(targets), ns=(time, time))

    def steps(self) -> list[tuple[str, Callable[[], object]]]:
        table: list[tuple[str, int, Callable[[], object]]] = [
            ("open", 6, self.open), ("close", 3, self.close), ("save", 4, self.save), ("write", 4, self.write),
            ("write at", 5, self.write_at), ("read", 6, self.read), ("load", 5, self.load),
            ("map", 2, self.change_mapped), ("set time", 2, self.set_time),
            ("truncate", 1, lambda: os.truncate(self.name(), self.size())),
            ("ftruncate", 2, lambda: os.ftruncate(self.file(), self.size())),
            ("fsync", 1, lambda: os.fsync(self.file())),
            ("rename", 5, lambda: os.rename(self.name(), self.name())),
            ("rename folder", 1, lambda: os.rename(self.name(FOLDERS), self.name(FOLDERS))),
            ("link", 1, lambda: os.link(self.name(), self.name(), follow_symlinks=False)),
            ("symlink", 1, lambda: os.symlink(self.random.choice("abc"), self.name(NAMES[:3]))),
            ("unlink", 4, lambda: os.unlink(self.name())),
            ("mkdir", 3, lambda: os.mkdir(self.name(FOLDERS))), ("rmdir", 1, lambda: os.rmdir(self.name(FOLDERS))),
            ("chmod", 1, lambda: os.chmod(self.name(), self.random.choice([0o700, 0o755, 0o777]))),
            ("stat", 4, lambda: describe(os.lstat(self.name()))), ("fstat", 3, lambda: describe(os.fstat(self.file()))),
            ("list", 2, lambda: sorted(os.listdir(self.name(["", *FOLDERS])))),
        ]
        return [(name, step) for name, weight, step in table for _ in range(weight)]

    def step(self) -> tuple[str, object]:
        name, step = self.random.choice(self.steps())
        try:
            return name, step()
        except OSError as error:
            return name, errno.errorcode[errno.ENOTEMPTY if error.errno == errno.EEXIST else error.errno or 0]


def describe(status: os.stat_result) -> tuple[int, ...]:
    if stat.S_ISDIR(status.st_mode):
        return (status.st_mode,)
    return status.st_mode, status.st_size, status.st_nlink, status.st_mtime_ns * (status.st_mtime_ns in OLD_TIMES)


def main() -> None:
    seed, count = int(sys.argv[1]), int(sys.argv[2])
    plain, other = (Side(root, seed) for root in sys.argv[3:5])
    history = []
    for number in range(count):
        expected, found = plain.step(), other.step()
        history.append(f"{number}: {expected!r:.70}")
        if expected != found:
            sys.exit("\n".join([*history[-15:], f"seed {seed}: but the mount gave {found!r:.70}"]))


if __name__ == "__main__":
    main()
