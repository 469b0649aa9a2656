"""Tests of an installed copy, used as its manual says."""

from collections.abc import Callable

from jobs import Site

from . import contents, neighbours, programs
from .copy import Copy

__all__ = ["CHECKS", "Copy"]

CHECKS: dict[str, Callable[[Copy, Site], None]] = contents.CHECKS | programs.CHECKS | neighbours.CHECKS
