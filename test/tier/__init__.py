"""Scenarios of the file tier: several jobs and commands each. scene.py says how to write one."""

from . import draining, mishaps, outsiders, reuse, room, scheduling, undrained  # noqa: F401
from .scene import FULL_TIER, SCENARIOS, Programs

__all__ = ["FULL_TIER", "SCENARIOS", "Programs"]
