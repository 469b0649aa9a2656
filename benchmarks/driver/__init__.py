"""The parts of bench.py: what to run (cases), where (machine), how (measure), whether a run counts
(evidence), and the results (report). page.py adds what to measure for the page (parts), where results
accumulate (ledger), and their tables (sections) and charts (plot)."""

import argparse
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "test" / "testbed"))

MIB = 1 << 20


class Failure(Exception):
    """A run that failed, or whose result cannot be trusted."""


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)
