"""A fixed wing's final approach: a whole flight that passes over its `end_m` at the horizon, inside the airspace.

The candidates are Dubins paths (turn, line, turn) to each of several last headings, with whole laps of the last turn to
use up time. Each is flown at the airspeed that makes it take the time left, and is judged slot by slot.
"""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.kinematics import ground_speed_mps
from uav_mec_core.physics.separation import passing_m
from uav_mec_core.scenario.rows import Uav
from uav_mec_core.site.site_airspace import SiteAirspace

from ...navigation.dubins import Dubins, Plane
from ..placement.site import intrusion_m
from .manoeuvres import direction

_HEADINGS, _FIRST_TURNS, _LAST_TURNS, _RADII = (
    grid.reshape(-1, 1)
    for grid in np.meshgrid(np.exp(2j * np.pi * np.arange(16) / 16), (1, -1), (1, -1), (0.55, 0.7, 0.85, 1, 1.3))
)  # a turn of 1 is to the left; a radius of 1 is the tightest turn at the endurance speed, downwind
_SETTLE_S = 3.0  # over which the airspeed changes to that of the approach
_LIMITS = 0.9  # the share of its acceleration that an approach may take, which leaves some to make up for a dodge
_CLEARANCE = 2.0  # separations
_PER_FAULT = 100.0  # for each share by which a limit is passed; the mean power counts 1 for each least power


def approach_m(
    scenario: Scenario, uav: Uav, start: Plane, z_m: float, wind: complex, slots: int, most_w: float, others_m: Plane
) -> Plane:
    """Its position now and after each slot, as many as the others' paths [n, N] have; after `slots` it is at its end.

    `start` is its position and its ground velocity, and `z_m` its height. `most_w` is the power that it can pay for.
    """
    slot_s, cruise_mps, turn_mps2 = scenario.time.slot_s, uav.endurance_mps, uav.max_acceleration_mps2 or np.inf
    radius_m = _RADII * max((cruise_mps + abs(wind)) ** 2 / (_LIMITS * turn_mps2), 2 * cruise_mps * slot_s)
    wanted_m = cruise_mps * np.sqrt(np.minimum(_RADII, 1)) * slots * slot_s  # a tight turn is flown slowly
    poses = (start[0], direction(start[1])), (complex(*uav.end_m or ()), _HEADINGS)
    paths = Dubins(*poses, (_FIRST_TURNS, _LAST_TURNS), radius_m)
    length_m = paths.length_m + paths.lap_m * np.maximum(np.round((wanted_m - paths.length_m) / paths.lap_m), 0)

    # The ground speed depends on the heading, and that on the distance flown.
    count = others_m.shape[1]
    settled = 1 - np.exp(-np.arange(1, count) * slot_s / _SETTLE_S)
    airspeeds_mps = cruise_mps + (abs(start[1] - wind) - cruise_mps) * (1 - settled)
    flown_m = length_m * np.arange(count) / slots
    for _ in range(4):
        courses = paths.at((flown_m[:, 1:] + flown_m[:, :-1]) / 2)[1]
        steps_m = slot_s * ground_speed_mps(airspeeds_mps, wind / courses)
        steps_m += settled * (length_m - steps_m[:, :slots].sum(axis=1, keepdims=True)) / settled[:slots].sum()
        flown_m[:, 1:] = steps_m.cumsum(axis=1)
    points_m = paths.at(flown_m)[0]

    air = np.diff(points_m, prepend=start[0] - start[1] * slot_s) / slot_s - wind
    speeds_mps = np.abs(air[:, 1:])
    power_w = uav.propulsion.power_w(np.maximum(speeds_mps, 1e-3))
    faults: tuple[Floats, ...] = (
        np.abs(np.diff(air)) / (_LIMITS * turn_mps2 * slot_s) - 1,
        np.maximum(speeds_mps / uav.max_speed_mps - 1, 1 - speeds_mps / uav.min_speed_mps),
        power_w / most_w - 1,
        scenario.airspace.overhang_m(points_m[:, : slots + 1]),
        scenario.airspace.overhang_m(points_m[:, slots:]) / radius_m / _PER_FAULT,
        _crowding(points_m[:, : slots + 1], others_m[:, : slots + 1], scenario.airspace.separation_m),
    )
    if isinstance(scenario.airspace, SiteAirspace):
        faults += (intrusion_m(scenario.airspace, points_m[:, : slots + 1], z_m),)
    costs = _PER_FAULT * sum(np.maximum(fault.max(axis=1), 0) for fault in faults)
    costs += power_w.mean(axis=1) / uav.propulsion.power_w(cruise_mps)
    return np.asarray(points_m[np.argmin(np.where(paths.exists, costs, np.inf))])


def _crowding(points_m: Plane, others_m: Plane, separation_m: float) -> Floats:
    gaps_m = passing_m((points_m[:, None] - others_m)[..., None].view(float)).min(axis=1, initial=np.inf)
    return np.asarray(0.1 * (1 - gaps_m / max(_CLEARANCE * separation_m, 1e-9)))
