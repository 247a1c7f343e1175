"""The baseline policies: centroid following (Lloyd's rule), equal airtime, and local computing only.

They share the default's prices, budget and guidance.
"""

import numpy as np

from uav_mec_core import Bools, Floats
from uav_mec_core.messages.situation import Situation

from .allocation.allocator import Market
from .controller import Controller


class Centroid(Controller):
    """Each UAV follows the centre of the devices nearest to its target (Lloyd's rule), with the best allocation."""

    uses_map = False

    def _place(self, situation: Situation, market: Market, targets_m: Floats, free: Bools) -> Floats:
        uavs, devices_m = np.flatnonzero(free), situation.device_positions_m
        targets_m = np.where(free[:, None], targets_m, situation.positions_m)[:, :2]
        if len(uavs):
            distances_m = np.linalg.norm(targets_m[uavs, None] - devices_m, axis=-1)
            nearest, gaps_m = uavs[distances_m.argmin(axis=0)], distances_m.min(axis=0)
        for uav in uavs:
            if not (nearest == uav).any():  # it takes the device that is farthest from any other
                nearest[gaps_m.argmax()], gaps_m[gaps_m.argmax()] = uav, 0
            targets_m[uav] = devices_m[nearest == uav].mean(axis=0)
        return self._scenario.airspace.lowest_clear(targets_m)


class CentroidEqual(Centroid):
    """As `Centroid`, but a UAV's airtime is split evenly over its devices that have a backlog."""

    sharing = "equally"


class LocalOnly(Controller):
    """Nothing is sent. The UAVs wait where they are."""

    uses_map = False
    sharing = "never"

    def _place(self, situation: Situation, market: Market, targets_m: Floats, free: Bools) -> Floats:
        return self._scenario.airspace.lowest_clear(np.where(free[:, None], targets_m, situation.positions_m))
