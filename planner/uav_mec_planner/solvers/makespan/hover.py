"""Improves the hover points for a given association, by compass search."""

import itertools

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.separation import crowded

from .layout import upload_times_s

_SHRINK = 0.35  # of a UAV's step, when no direction is better
_COMPASS = np.array([(0, 0, 0), *(step for step in itertools.product((-1, 0, 1), repeat=3) if any(step))], dtype=float)


def compass_search(scenario: Scenario, positions_m: Floats, owner: Ints, rounds: int, stride: float) -> Floats:
    """Shorten every UAV's uploads at once by compass search, which keeps the airspace and the separation.

    The first step is `stride` times the UAV's mean range to its devices. No UAV's load rises.
    """
    airspace, ground_m = scenario.airspace, scenario.device.xy_m
    uavs = np.arange(len(positions_m))
    members = (owner[:, None] == uavs).astype(float)
    range_m = np.hypot(np.linalg.norm(positions_m[owner, :2] - ground_m, axis=1), positions_m[owner, 2])
    step_m = stride * (range_m @ members) / np.maximum(members.sum(axis=0), 1)
    idle = ~members.any(axis=0)
    step_m[idle] = airspace.separation_m / 2
    for _ in range(rounds):
        trials_m = airspace.clip(positions_m + _COMPASS[:, None] * step_m[:, None])  # [27, U, 3]
        upload_s = upload_times_s(scenario, scenario.link_gain(trials_m[:, owner], ground_m)) @ members
        for uav in np.flatnonzero(idle):  # it has nothing to gain, so it makes room
            clearance_m = _clearance_m(trials_m[:, uav], np.delete(positions_m, uav, axis=0))
            upload_s[:, uav] = -np.minimum(clearance_m, 2 * airspace.separation_m)
        choice = upload_s.argmin(axis=0)
        if crowded(trials_m[choice, uavs], airspace.separation_m).any():
            choice = _take_turns(trials_m, upload_s, airspace.separation_m)
        positions_m = trials_m[choice, uavs]
        step_m *= np.where(choice == 0, _SHRINK, 1.0)
    return positions_m


def _take_turns(trials_m: Floats, upload_s: Floats, separation_m: float) -> Ints:
    """Each UAV in turn takes its best trial point that is clear of the others."""
    positions_m, choice = trials_m[0].copy(), np.zeros(trials_m.shape[1], dtype=np.int64)
    for uav in np.flatnonzero(upload_s.argmin(axis=0)):
        positions_m[uav] = np.inf
        clear = _clearance_m(trials_m[:, uav], positions_m) >= separation_m
        clear[0] = True
        choice[uav] = np.where(clear, upload_s[:, uav], np.inf).argmin()
        positions_m[uav] = trials_m[choice[uav], uav]
    return choice


def _clearance_m(points_m: Floats, others_m: Floats) -> Floats:
    """Each point's distance from the nearest of the others."""
    return np.asarray(np.sqrt(((points_m[:, None] - others_m) ** 2).sum(axis=-1).min(axis=1)))
