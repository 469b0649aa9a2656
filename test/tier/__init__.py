"""Scenarios of the file tier: several jobs and commands each. scene.py says how to write one."""

from . import damage, draining, mishaps, outsiders, redundancy, reuse, room, scheduling, undrained  # noqa: F401
from . import hardships, intruders, kills, sweeps  # noqa: F401
from .scene import FULL_TIER, SCENARIOS, Programs, Scenario

__all__ = ["FULL_TIER", "SCENARIOS", "Programs", "Scenario"]
