"""Chooses the UAVs' targets at a site, where buildings and terrain block links."""

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.messages.situation import Situation

from ...navigation.viewpoints import Viewpoints, nearest_first, upload_cost

_SLOTS_BETWEEN_TURNS = 4
_WORTH_MOVING = 0.98  # the share of the devices' cost under which a UAV takes a new point
_EFFORT_IN_FLIGHT = 0.2  # of a search that has to fit in a slot


class SitePlacement:
    """Holds each UAV at a point from which the devices' mean power is least, by the true links."""

    def __init__(self, scenario: Scenario, arrival_bps: Floats) -> None:
        self._scenario = scenario
        self._viewpoints = Viewpoints(scenario, upload_cost(scenario, arrival_bps * scenario.device.tx_power_w))
        count = min(scenario.on_station, len(scenario.uavs))
        self._best_m = self._viewpoints.best_m(count, np.random.default_rng(scenario.seed))

    def openings_m(self, situation: Situation) -> Floats:
        """[U, 3]: the best points for the devices' first positions, which in a rotation go to the UAVs that start."""
        scenario = self._scenario
        starting = np.flatnonzero(situation.available) if scenario.rotates else np.arange(len(scenario.uavs))
        uavs = starting[: len(self._best_m)]
        points_m = scenario.airspace.lowest_clear(scenario.uav.xy_m)
        points_m[uavs] = nearest_first(self._best_m[: len(uavs)], scenario.uav.xy_m[uavs])
        return points_m

    def targets_m(self, situation: Situation, old_targets_m: Floats, free: Bools, was_free: Bools) -> Floats:
        """The next targets [U, 3]. They are dealt again when other UAVs are free, and else follow devices that move."""
        targets_m = np.where(free[:, None], old_targets_m, situation.positions_m)
        if not free.any():
            return targets_m
        if (free != was_free).any():
            points_m = self._points_for_m(situation, int(free.sum()), held_m=old_targets_m[was_free])
            targets_m[free] = nearest_first(points_m, situation.positions_m[free])
        elif situation.slot % _SLOTS_BETWEEN_TURNS == 0 and self._devices_have_moved(situation):
            targets_m[free] = self._one_improved_m(situation, targets_m[free])
        return targets_m

    def _points_for_m(self, situation: Situation, count: int, held_m: Floats) -> Floats:
        """Points for so many UAVs. If as many were held before, they stay, so that a relief inherits its point."""
        if len(held_m) == count:
            return held_m
        if len(self._best_m) == count:
            return self._best_m
        return self._viewpoints.best_m(count, self._rng(situation), effort=_EFFORT_IN_FLIGHT)

    def _one_improved_m(self, situation: Situation, points_m: Floats) -> Floats:
        """The points, after the one whose turn it is has moved, if that gains enough."""
        devices_m = situation.device_positions_m
        turn = situation.slot // _SLOTS_BETWEEN_TURNS % len(points_m)
        trial_m = points_m.copy()
        trial_m[turn] = self._viewpoints.improved_m(points_m, turn, 1.0, self._rng(situation), devices_m)
        old_cost = self._viewpoints.costs(points_m, devices_m).min(axis=0).sum()
        new_cost = self._viewpoints.costs(trial_m, devices_m).min(axis=0).sum()
        return trial_m if new_cost < _WORTH_MOVING * old_cost else points_m

    def _devices_have_moved(self, situation: Situation) -> bool:
        return bool((situation.device_positions_m != self._scenario.device.xy_m).any())

    def _rng(self, situation: Situation) -> np.random.Generator:
        """A generator for this slot alone, so that a restarted policy decides the same."""
        return np.random.default_rng([self._scenario.seed, situation.slot])
