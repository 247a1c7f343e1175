"""Improves the hover points for a given association, by compass search."""

import itertools

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.separation import crowded

from .layout import upload_times_s

_SHRINK = 0.35  # of a UAV's step, when no direction is better
_DIRECTIONS = [step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)]
_COMPASS = np.array([(0, 0, 0), *_DIRECTIONS], dtype=float)
_STAY = 0  # the row of `_COMPASS` that does not move


def compass_search(scenario: Scenario, positions_m: Floats, owner: Ints, rounds: int, stride: float) -> Floats:
    """Shorten every UAV's uploads at once by compass search, which keeps the airspace and the separation.

    The first step is `stride` times the UAV's mean range to its devices. No UAV's load rises.
    """
    airspace = scenario.airspace
    ground_m = scenario.device.xy_m
    uavs = np.arange(len(positions_m))
    members = (owner[:, None] == uavs).astype(float)  # [K, U]
    range_m = np.hypot(np.linalg.norm(positions_m[owner, :2] - ground_m, axis=1), positions_m[owner, 2])
    step_m = stride * (range_m @ members) / np.maximum(members.sum(axis=0), 1)
    idle = ~members.any(axis=0)
    step_m[idle] = airspace.separation_m / 2
    for _ in range(rounds):
        trials_m = airspace.clip(positions_m + _COMPASS[:, None] * step_m[:, None])  # [27, U, 3]
        gain = scenario.link_gain(trials_m[:, owner], ground_m)
        costs = upload_times_s(scenario, gain) @ members  # [27, U]
        for uav in np.flatnonzero(idle):  # it has nothing to gain, so it makes room
            clearance_m = _clearance_m(trials_m[:, uav], np.delete(positions_m, uav, axis=0))
            costs[:, uav] = -np.minimum(clearance_m, 2 * airspace.separation_m)
        choice = costs.argmin(axis=0)
        if crowded(trials_m[choice, uavs], airspace.separation_m).any():
            choice = _take_turns(trials_m, costs, airspace.separation_m)
        positions_m = trials_m[choice, uavs]
        step_m *= np.where(choice == _STAY, _SHRINK, 1.0)
    return positions_m


def _take_turns(trials_m: Floats, costs: Floats, separation_m: float) -> Ints:
    """Each UAV in turn takes its best trial point that is clear of the others."""
    positions_m = trials_m[_STAY].copy()
    choice = np.full(len(positions_m), _STAY, dtype=np.int64)
    for uav in np.flatnonzero(costs.argmin(axis=0) != _STAY):
        positions_m[uav] = np.inf  # so that the UAV is not in its own way
        clear = _clearance_m(trials_m[:, uav], positions_m) >= separation_m
        clear[_STAY] = True
        choice[uav] = np.where(clear, costs[:, uav], np.inf).argmin()
        positions_m[uav] = trials_m[choice[uav], uav]
    return choice


def _clearance_m(points_m: Floats, others_m: Floats) -> Floats:
    """Each point's distance from the nearest of the others."""
    apart_m2 = ((points_m[:, None] - others_m) ** 2).sum(axis=-1)
    return np.asarray(np.sqrt(apart_m2.min(axis=1)))
