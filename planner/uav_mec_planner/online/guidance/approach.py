"""A fixed wing's final approach: a whole flight that passes over its `end_m` at the horizon, inside the airspace.

The candidates are Dubins paths (turn, line, turn) to each of several last headings, with whole laps of the last turn to
use up time. Each is flown at the airspeed that makes it take the time left, and is judged slot by slot.
"""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.kinematics import ground_speed_mps
from uav_mec_core.physics.separation import passing_m
from uav_mec_core.scenario.rows import Uav
from uav_mec_core.site.footprint import overhang_m
from uav_mec_core.site.site_airspace import SiteAirspace

from ...navigation.dubins import Dubins, Plane
from .plane import direction, east_north
from .site import intrusion_m

# The candidates are every combination of these, each as a column [n, 1].
_LAST_HEADINGS, _FIRST_TURNS, _LAST_TURNS, _RADII = (
    grid.reshape(-1, 1)
    for grid in np.meshgrid(
        np.exp(2j * np.pi * np.arange(16) / 16),
        (1, -1),  # left or right
        (1, -1),
        (0.55, 0.7, 0.85, 1, 1.3),  # of the tightest turn at the endurance speed, downwind
    )
)
_SETTLE_S = 3.0  # over which the airspeed changes to that of the approach
_TIMING_ROUNDS = 4
_USABLE = 0.9  # the share of its acceleration that an approach may take, which leaves some to make up for a dodge
_CLEARANCE = 2.0  # separations
_CROWDING_WEIGHT = 0.1  # of the share of that clearance that is lost, as a violation
_PER_VIOLATION = 100.0  # for each share by which a limit is passed; the mean power counts 1 for each least power


class ApproachRequest(NamedTuple):
    """A fixed wing that needs an approach."""

    uav: Uav
    start_m: Plane
    velocity_mps: Plane  # over the ground
    z_m: float
    end_m: Plane
    wind_mps: complex
    slots: int  # after which it is to be over its end
    most_w: float  # the power that it can pay for
    others_m: Plane  # [n, N]: the other UAVs' approaches or ends


def approach_m(scenario: Scenario, request: ApproachRequest) -> Plane:
    """The UAV's position now and after each slot, as many as the others' approaches have."""
    slot_s = scenario.time.slot_s
    cruise_mps = request.uav.endurance_mps
    downwind_mps = cruise_mps + abs(request.wind_mps)
    radius_m = _RADII * max(downwind_mps**2 / _usable_mps2(request.uav), 2 * cruise_mps * slot_s)
    paths = Dubins(
        start=(request.start_m, direction(request.velocity_mps)),
        end=(request.end_m, _LAST_HEADINGS),
        turns=(_FIRST_TURNS, _LAST_TURNS),
        radius_m=radius_m,
    )
    wanted_m = cruise_mps * np.sqrt(np.minimum(_RADII, 1)) * request.slots * slot_s  # a tight turn is flown slowly
    laps = np.maximum(np.round((wanted_m - paths.length_m) / paths.lap_m), 0)
    points_m = _timed_points_m(request, paths, paths.length_m + paths.lap_m * laps, slot_s)
    costs = np.where(paths.exists, _costs(scenario, request, points_m, radius_m), np.inf)
    return np.asarray(points_m[costs.argmin()])


def _usable_mps2(uav: Uav) -> float:
    return _USABLE * (uav.max_acceleration_mps2 or np.inf)


def _timed_points_m(request: ApproachRequest, paths: Dubins, length_m: Floats, slot_s: float) -> Plane:
    """Where each path is now and after each slot, if it covers `length_m` in the slots that are left.

    The ground speed depends on the heading, and that on the distance flown, so this iterates.
    """
    slots = request.slots
    count = request.others_m.shape[1]
    cruise_mps = request.uav.endurance_mps
    settled = 1 - np.exp(-np.arange(1, count) * slot_s / _SETTLE_S)
    first_mps = abs(request.velocity_mps - request.wind_mps)
    airspeeds_mps = cruise_mps + (first_mps - cruise_mps) * (1 - settled)

    flown_m = length_m * np.arange(count) / slots
    for _ in range(_TIMING_ROUNDS):
        _, courses = paths.at((flown_m[:, 1:] + flown_m[:, :-1]) / 2)
        steps_m = slot_s * ground_speed_mps(airspeeds_mps, request.wind_mps / courses)
        short_m = length_m - steps_m[:, :slots].sum(axis=1, keepdims=True)
        steps_m += settled * short_m / settled[:slots].sum()
        flown_m[:, 1:] = steps_m.cumsum(axis=1)
    points_m, _ = paths.at(flown_m)
    return points_m


def _costs(scenario: Scenario, request: ApproachRequest, points_m: Plane, radius_m: Floats) -> Floats:
    """Each candidate's cost: its worst violation of each limit, and then its mean power."""
    uav = request.uav
    airspace = scenario.airspace
    slot_s = scenario.time.slot_s
    previous_m = request.start_m - request.velocity_mps * slot_s
    air_mps = np.diff(points_m, prepend=previous_m) / slot_s - request.wind_mps
    airspeeds_mps = np.abs(air_mps[:, 1:])
    power_w = uav.propulsion.power_w(np.maximum(airspeeds_mps, 1e-3))
    to_end_m = points_m[:, : request.slots + 1]
    past_end_m = points_m[:, request.slots :]

    violations: list[Floats] = [
        np.abs(np.diff(air_mps)) / (_usable_mps2(uav) * slot_s) - 1,
        np.maximum(airspeeds_mps / uav.max_speed_mps - 1, 1 - airspeeds_mps / uav.min_speed_mps),
        power_w / request.most_w - 1,
        overhang_m(airspace.footprint, to_end_m, 0.0),
        overhang_m(airspace.footprint, past_end_m, 0.0) / radius_m / _PER_VIOLATION,  # only a preference
        _crowding(to_end_m, request.others_m[:, : request.slots + 1], airspace.separation_m),
    ]
    if isinstance(airspace, SiteAirspace):
        violations.append(intrusion_m(airspace, to_end_m, request.z_m))
    worst = sum(np.maximum(violation.max(axis=1), 0) for violation in violations)
    mean_power = power_w.mean(axis=1) / uav.propulsion.power_w(uav.endurance_mps)
    return np.asarray(_PER_VIOLATION * worst + mean_power)


def _crowding(points_m: Plane, others_m: Plane, separation_m: float) -> Floats:
    """By how much each candidate violates the clearance from the others in each slot; below 0 where it keeps it."""
    gaps_m = passing_m(east_north(points_m[:, None] - others_m)).min(axis=1, initial=np.inf)
    return np.asarray(_CROWDING_WEIGHT * (1 - gaps_m / max(_CLEARANCE * separation_m, 1e-9)))
