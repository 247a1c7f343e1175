"""The baseline policies: centroid following (Lloyd's rule), equal airtime, and local computing only.

They share the default's prices, budget and guidance.
"""

import numpy as np

from uav_mec_core import Bools, Floats
from uav_mec_core.messages.situation import Situation

from .allocation.allocator import AllocatedSlot, Sharing
from .controller import Controller


class Centroid(Controller):
    """Each UAV follows the centre of the devices nearest to its target (Lloyd's rule), with the best allocation."""

    uses_map = False

    def _place(self, situation: Situation, allocated: AllocatedSlot, targets_m: Floats, free: Bools) -> Floats:
        targets_m = np.where(free[:, None], targets_m, situation.positions_m)[:, :2]
        if free.any():
            targets_m[free] = _centroids_m(targets_m[free], situation.device_positions_m)
        return self._scenario.airspace.lowest_clear(targets_m)


class CentroidEqual(Centroid):
    """As `Centroid`, but a UAV's airtime is split evenly over its devices that have a backlog."""

    sharing = Sharing.EQUALLY


class LocalOnly(Controller):
    """Nothing is sent. The UAVs wait where they are."""

    uses_map = False
    sharing = Sharing.NEVER

    def _place(self, situation: Situation, allocated: AllocatedSlot, targets_m: Floats, free: Bools) -> Floats:
        return self._scenario.airspace.lowest_clear(np.where(free[:, None], targets_m, situation.positions_m))


def _centroids_m(targets_m: Floats, devices_m: Floats) -> Floats:
    """One step of Lloyd's rule for targets [n, 2]. One with no device takes the device that is farthest from any."""
    distances_m = np.linalg.norm(targets_m[:, None] - devices_m, axis=-1)
    owners = distances_m.argmin(axis=0)
    gaps_m = distances_m.min(axis=0)
    centroids_m = np.empty_like(targets_m)
    for target in range(len(targets_m)):
        if not (owners == target).any():
            farthest = gaps_m.argmax()
            owners[farthest] = target
            gaps_m[farthest] = 0
        centroids_m[target] = devices_m[owners == target].mean(axis=0)
    return centroids_m
