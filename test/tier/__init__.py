"""Scenarios of the file tier: several jobs and commands each. scene.py says how to write one."""

from . import (damage, draining, hardships, intruders, kills, mishaps, mount_many, mount_one, outsiders,  # noqa: F401
               redundancy, reuse, room, scheduling, sweeps, undrained)
from .scene import FULL_TIER, SCENARIOS, Programs, Scenario

__all__ = ["FULL_TIER", "SCENARIOS", "Programs", "Scenario"]
