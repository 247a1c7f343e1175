"""The baseline policies: centroid following (Lloyd's rule), equal airtime, and local computing only.

They share the default's prices, budget and guidance.
"""

import numpy as np

from ..model import Bools, Floats
from ..model.situation import Situation
from .budget import Allowance
from .controller import Controller
from .demand import Demand
from .targets import Forecast
from .uplink import Links, Shares, cheapest, share_equally


class Centroid(Controller):
    """Each UAV follows the centre of the devices nearest to its target (Lloyd's rule), with the best allocation."""

    uses_map = False

    def _place(self, situation: Situation, forecast: Forecast, targets_m: Floats, free: Bools) -> Floats:
        uavs, devices_m = np.flatnonzero(free), situation.device_positions_m
        if not len(uavs):
            return targets_m
        distances_m = np.linalg.norm(targets_m[uavs, None] - devices_m, axis=-1)
        nearest, gaps_m = uavs[distances_m.argmin(axis=0)], distances_m.min(axis=0)
        for uav in uavs:
            if not (nearest == uav).any():  # it takes the device that is farthest from any other
                nearest[gaps_m.argmax()], gaps_m[gaps_m.argmax()] = uav, 0
            targets_m[uav] = devices_m[nearest == uav].mean(axis=0)
        return targets_m


class CentroidEqual(Centroid):
    """As `Centroid`, but a UAV's airtime is split evenly over its devices that have a backlog."""

    def _share(self, demand: Demand, links: Links) -> Shares:
        return share_equally(demand, links, cheapest(links))


class LocalOnly(Controller):
    """Nothing is sent. The UAVs wait where they are."""

    uses_map = False

    def _airtime_share(self, situation: Situation, allowance: Allowance) -> Floats:
        return np.zeros(len(situation.available))

    def _place(self, situation: Situation, forecast: Forecast, targets_m: Floats, free: Bools) -> Floats:
        return targets_m
