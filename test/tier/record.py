"""Scripts for recorder.c, and the judge of what came of them.

A file is written whole, again and again, each time with a later and longer version. So all that a job was told comes
down to one number: the oldest version of which the file may still have a byte.
"""

import os
import uuid
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .injection import Fault, Run
from .scene import SECONDS, Scene, expect
from .steps import contents

NO_VERSION = -1
CHUNK = 1024


class Versions:
    """Version 0 is what the file has before the job. Past its end, a version counts as zeros."""

    def __init__(self, *sizes: int) -> None:
        self.each = [contents(("version", number), size) for number, size in enumerate(sizes)]
        self.padded = [data.ljust(sizes[-1], b"\0") for data in self.each]

    def oldest_in(self, data: bytes) -> int:
        """Each byte is of this version or a later one."""
        if len(data) > len(self.each[-1]):
            return NO_VERSION
        data = data.ljust(len(self.each[-1]), b"\0")
        oldest = len(self.each) - 1
        for start in range(0, len(data), CHUNK):
            chunk, allowed = data[start:start + CHUNK], [each[start:start + CHUNK] for each in self.padded]
            while oldest != NO_VERSION and chunk not in allowed[oldest:] and not all(
                    byte in choices for byte, choices in zip(chunk, zip(*allowed[oldest:]))):
                oldest -= 1
        return oldest

    def expect_in(self, data: bytes, least: int, name: str) -> None:
        oldest = self.oldest_in(data)
        expect(oldest != NO_VERSION, f"{name} has bytes on the PFS that nobody wrote")
        expect(oldest >= least and len(data) >= len(self.each[least]),
               f"{name} has {len(data)} bytes on the PFS, some of version {oldest}, though {least} was reported safe")


@dataclass
class History:
    """What a job was told about one file."""

    written: int = 0  # the last version that all ranks wrote without an error
    safe: int = 0     # the last that was written when a sync or close succeeded on some rank
    errors: list[tuple[str, str]] = field(default_factory=list)  # the verb, and the kind of error
    opens: list[bool] = field(default_factory=list)  # whether each succeeded
    wrong_reads: list[str] = field(default_factory=list)

    def note(self, step: list[str], outcomes: list[tuple[str, int]], ranks: int) -> None:
        verb, good = step[0], [oldest for outcome, oldest in outcomes if outcome == "ok"]
        self.errors += [(verb, outcome) for outcome, _ in outcomes if outcome != "ok"]
        if verb == "open":
            self.opens.append(bool(good))
        elif verb in ("write", "weave") and len(good) == ranks:
            self.written = int(step[1])
        elif verb in ("sync", "close") and good:
            self.safe = self.written
        elif verb == "close":
            self.written = self.safe
        elif verb == "read" and good and min(good) < self.written:
            self.wrong_reads.append(f"a read gave version {min(good)}, not {self.written}")


class Recording(Run):
    """A job of the recorder. It has run by the time that it is made."""

    def __init__(self, scene: Scene, versions: Versions, script: Sequence[str], ranks: int,
                 fault: Fault | None = None, seconds: int = SECONDS) -> None:
        super().__init__(scene, fault, is_command=False)
        self.versions = versions
        path = scene.notes / uuid.uuid4().hex
        path.write_text("".join(f"{step}\n" for step in script))
        self.start([scene.programs.build / "test/tier/recorder", path, *map(scene.file_of, versions.each)],
                   ranks, seconds)
        path.unlink()

        outcomes = defaultdict(list)
        for _, number, outcome, oldest in self.entries("step"):
            outcomes[int(number)].append((outcome, int(oldest)))
        self.files: dict[str, History] = defaultdict(History)  # by the last part of the name
        name = None
        for index, words in enumerate(step.split() for step in script):
            name = Path(words[1]).name if words[0] == "open" else name
            if name and index in outcomes:
                self.files[name].note(words, outcomes[index], ranks)
        self.finalized = [outcome for _, outcome in self.entries("finalized")] == ["ok"] * ranks

    def expect_end(self) -> None:
        if self.ending:
            expect(False, f"{self.ending}, {self.last_strike()}", self.output)

    def expect_no_error(self) -> None:
        self.expect_end()
        errors = [(name, error) for name, history in self.files.items() for error in history.errors]
        expect(self.finalized and not errors, f"errors: {errors or 'in MPI_Finalize'}", self.output)

    def expect_truth(self, name: str, stored: bytes) -> None:
        """What the job read was right, and the PFS has what it was told is safe."""
        history = self.files[name]
        expect(not history.wrong_reads, f"{name}: {'; '.join(history.wrong_reads)}")
        self.versions.expect_in(stored, history.safe, name)

    def expect_all_true(self) -> None:
        for name, data in stored_files(self.scene, list(self.files)).items():
            self.expect_truth(name, data)


def make_files(scene: Scene, versions: Versions, names: Iterable[str]) -> None:
    """Store version 0, long ago."""
    if not os.path.exists(scene.folder):
        scene.store(versions.each[0], *names)
        return
    for path in (Path(scene.folder, name) for name in names):
        path.write_bytes(versions.each[0])
        os.utime(path, (0, 1e9 + 0.5))


def stored_files(scene: Scene, names: Sequence[str]) -> dict[str, bytes]:
    """What the PFS has, read without Cistern. The cluster's file systems show only on its nodes."""
    folder = Path(scene.folder)
    if names and not folder.exists():
        folder = scene.notes / uuid.uuid4().hex
        folder.mkdir()
        scene.shell(f"cp --no-preserve=mode {' '.join(names)} {folder}")
    return {name: (folder / name).read_bytes() for name in names}


def clear(scene: Scene) -> None:
    """Empty the folder on the PFS, and the tiers."""
    scene.everywhere(f"find . {scene.disk} -mindepth 1 -delete")
