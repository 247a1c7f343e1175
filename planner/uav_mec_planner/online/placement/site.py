"""What the online controller does differently at a site: where UAVs serve, and how they find their way there."""

import numpy as np

from uav_mec_core import Bools, Floats, Scenario, Values
from uav_mec_core.messages.situation import Situation
from uav_mec_core.site.site_airspace import SiteAirspace

from ...navigation.dubins import Plane
from ...navigation.viewpoints import Viewpoints, nearest_first, upload_cost

_SLOTS_BETWEEN_TURNS = 4
_WORTH_MOVING = 0.98  # the share of the devices' cost under which a UAV takes a new point
_NODES_AHEAD, _SAMPLES = 8, 48  # of the way to a target, and along the line to each
_MOST_INTRUSION_M = 10.0
_ROUNDING_M = 1e-6


class Stations:
    """Holds each UAV at a point from which the devices' mean power is least, by the true links."""

    def __init__(self, scenario: Scenario, arrival_bps: Floats) -> None:
        self._scenario = scenario
        self._viewpoints = Viewpoints(scenario, upload_cost(scenario, arrival_bps * scenario.device.tx_power_w))
        count = min(scenario.on_station, len(scenario.uavs))
        self._best_m = self._viewpoints.best_m(count, np.random.default_rng(scenario.seed))

    def openings_m(self, situation: Situation) -> Floats:
        """[U, 3]: the best points for the devices' first positions, which in a rotation go to those that start."""
        scenario = self._scenario
        uavs = np.flatnonzero(situation.available | (not scenario.rotates))[: len(self._best_m)]
        points_m = scenario.airspace.lowest_clear(scenario.uav.xy_m)
        points_m[uavs] = nearest_first(self._best_m[: len(uavs)], scenario.uav.xy_m[uavs])
        return points_m

    def points_m(self, situation: Situation, before_m: Floats, free: Bools, was_free: Bools) -> Floats:
        """Chosen afresh if the number of free UAVs has changed, while a relief inherits its point.

        Otherwise they follow devices that move, in turn.
        """
        points_m, uavs, scenario = (
            np.where(free[:, None], before_m, situation.positions_m),
            np.flatnonzero(free),
            self._scenario,
        )
        rng, devices_m = np.random.default_rng([scenario.seed, situation.slot]), situation.device_positions_m
        if len(uavs) and (free != was_free).any():
            best_m = before_m[was_free] if len(uavs) == was_free.sum() else self._best_m
            if len(best_m) != len(uavs):
                best_m = self._viewpoints.best_m(len(uavs), rng, effort=0.2)
            points_m[uavs] = nearest_first(best_m, situation.positions_m[uavs])
        elif len(uavs) and not situation.slot % _SLOTS_BETWEEN_TURNS and (devices_m != scenario.device.xy_m).any():
            turn, trial_m = situation.slot // _SLOTS_BETWEEN_TURNS % len(uavs), points_m[uavs]
            trial_m[turn] = self._viewpoints.improved_m(trial_m, turn, 1.0, rng, devices_m)
            new, old = (self._viewpoints.costs(each, devices_m).min(axis=0).sum() for each in (trial_m, points_m[uavs]))
            points_m[uavs] = trial_m if new < _WORTH_MOVING * old else points_m[uavs]
        return points_m


def next_goals_m(airspace: SiteAirspace, positions_m: Floats, targets_m: Floats) -> Floats:
    """For each UAV, the farthest place on its way that it can fly to level, with the z to make for meanwhile."""
    from ...navigation.roadmap import roadmap

    ways, goals_m = roadmap(airspace, serving=True), targets_m.copy()
    for uav in np.flatnonzero(np.abs(targets_m - positions_m)[:, :2].max(axis=1) > _ROUNDING_M):
        here_m, target_m = positions_m[uav], targets_m[uav]
        node_m = airspace.lowest_clear(np.round(target_m[:2] / ways.spacing_m) * ways.spacing_m)
        node_m = (
            node_m if airspace.is_clear(node_m[None]) else target_m
        )  # so that a target that drifts keeps its search
        nodes_m = ways.ahead_m(here_m, node_m, (airspace.floor_m + airspace.ceiling_m) / 2, _NODES_AHEAD)
        near = np.linalg.norm(target_m[:2] - here_m[:2]) < _NODES_AHEAD * ways.spacing_m
        way_m = np.vstack([here_m, nodes_m, *[target_m] * bool(near or not len(nodes_m))])
        low_m, high_m = airspace.room_m(np.linspace(here_m, way_m, _SAMPLES))
        low_m, high_m = low_m.max(axis=0), high_m.min(axis=0)
        level = (low_m - _ROUNDING_M <= here_m[2]) & (here_m[2] <= high_m + _ROUNDING_M)
        last = int(np.flatnonzero(level).max(initial=0))
        wanted_m = way_m[min(last + 1, len(way_m) - 1), 2]
        goals_m[uav] = *way_m[last, :2], min(max(wanted_m, low_m[last]), high_m[last])
    return goals_m


def intrusion_m(airspace: SiteAirspace, points_m: Plane, z_m: Values) -> Floats:
    """How far points at those heights are above or below the room in which a UAV may serve, up to a limit."""
    low_m, high_m = airspace.room_m(np.ascontiguousarray(points_m)[..., None].view(float))
    return np.asarray(np.clip(np.maximum(low_m - z_m, z_m - high_m) - _ROUNDING_M, 0, _MOST_INTRUSION_M))
