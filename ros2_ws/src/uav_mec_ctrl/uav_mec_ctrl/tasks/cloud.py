"""How the CPUs of a scenario map to the cores of a real host."""

import math
import os

from uav_mec_core import Scenario


def core_hz(scenario: Scenario) -> float:
    """The frequency that one core of the real host stands for."""
    return float(scenario.uav.cpu_hz.mean())


def cloud_workers(scenario: Scenario, cloud: int) -> int:
    """Enough workers for an edge cloud's `cpu_hz`, if the host has the cores."""
    wanted = math.ceil(scenario.edge_clouds[cloud].cpu_hz / core_hz(scenario))
    return min(wanted, os.cpu_count() or 1)
