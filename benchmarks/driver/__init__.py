"""The parts of bench.py: what to run (cases), where (machine), how (measure), whether a run counts
(evidence), and the results (report)."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "test" / "testbed"))

MIB = 1 << 20


class Failure(Exception):
    """A run that failed, or whose result cannot be trusted."""
