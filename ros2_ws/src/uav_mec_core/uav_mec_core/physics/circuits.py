"""The circuit of a fixed wing with an autopilot: the room in which it takes off and lands its own way.

It is an upright cylinder on its home. Others keep their separation from it, at all times.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..scenario.scenario import Scenario
from .envelope import Envelope

CIRCUIT_HEIGHT_M = 40.0
TURNING_SHARE = 0.7
"""The share of its acceleration with which a fixed wing turns outside service."""


class Circuit(NamedTuple):
    home_m: Floats  # [3]
    radius_m: float

    def distance_m(self, positions_m: Floats) -> Floats:
        """How far positions [..., 3] are from the circuit; 0 inside."""
        offsets_m = positions_m - self.home_m
        beside_m = np.maximum(np.hypot(offsets_m[..., 0], offsets_m[..., 1]) - self.radius_m, 0)
        above_m = np.maximum(offsets_m[..., 2] - CIRCUIT_HEIGHT_M, 0)
        return np.asarray(np.hypot(beside_m, above_m))


class Crowding(NamedTuple):
    other: int  # the UAV whose home is too near
    needed_m: float


def circuit_radius_m(scenario: Scenario, index: int) -> float:
    """The scenario's radius, or more if the UAV's spiral climb takes it; 0 for a UAV that has no circuit."""
    uav = scenario.uavs[index]
    if not (uav.autopilot and uav.fixed_wing):
        return 0.0
    turn_radius_m = uav.max_speed_mps**2 / (TURNING_SHARE * Envelope(scenario, index).gentle_mps2)
    return max(scenario.mission.circuit_radius_m, 2 * turn_radius_m + scenario.mission.tracking_margin_m)


def crowded_circuit(scenario: Scenario, index: int, separation_m: float) -> Crowding | None:
    """Why a UAV's circuit cannot be kept clear, if so."""
    for other in range(len(scenario.uavs)):
        needed_m = circuit_radius_m(scenario, index) + circuit_radius_m(scenario, other) + separation_m
        if other != index and math.dist(scenario.uav.xy_m[index], scenario.uav.xy_m[other]) < needed_m:
            return Crowding(other, needed_m)
    return None


def circuits(scenario: Scenario, grounds_m: Floats) -> dict[int, Circuit]:
    """The circuits that can be kept clear, by UAV. `grounds_m` has the z on which each UAV stands."""
    found = {}
    for index in range(len(scenario.uavs)):
        radius_m = circuit_radius_m(scenario, index)
        if radius_m and not crowded_circuit(scenario, index, scenario.airspace.separation_m):
            found[index] = Circuit(home_m=np.append(scenario.uav.xy_m[index], grounds_m[index]), radius_m=radius_m)
    return found
