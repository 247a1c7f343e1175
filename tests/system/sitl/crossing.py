"""An online policy that swings four UAVs to and fro along the lines of a #, so that all pass at once at the limit."""

import numpy as np

from uav_mec_planner.extend import Allocation, Decision, Work

REACH_M, OFFSET_M = 40.0, 11.4  # neighbours pass at √2 times the offset: 10 m and twice the margin
SWING_SLOTS = 21  # which makes 6 m/s and 0.9 m/s² at most
TURNS = 1j ** np.arange(4)
HOMES = TURNS * complex(-REACH_M, -OFFSET_M)


def policy(scenario, situation):
    """Each path runs to the end of a swing, where the UAVs are at rest and far apart."""
    slots = np.arange(situation.slot, SWING_SLOTS * ((situation.slot + 5) // SWING_SLOTS + 1)) + 1
    places = TURNS[:, None] * (-REACH_M * np.cos(np.pi * slots / SWING_SLOTS) - 1j * OFFSET_M)
    paths_m = np.stack([places.real, places.imag, np.full(places.shape, scenario.airspace.floor_m)], axis=-1)
    idle = np.zeros(len(scenario.devices))
    return Decision(Allocation((Work(),) * 4, idle, idle), paths_m)
