"""Clear trajectories for the planners that move, by prioritised planning.

A rotary wing flies out on the roadmap toward a point, waits, and flies back. A fixed wing circles through its home.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Scenario
from uav_mec_core.physics.kinematics import leg
from uav_mec_core.scenario.rows import Uav
from uav_mec_core.site.site_airspace import SiteAirspace

from ..plans.trajectories import TrajectoryLimits
from .viewpoints import Viewpoints, nearest_first, upload_cost

_WAY_SHARES = (1.0, 0.7, 0.45, 0.2)  # of the way to its point, which a UAV tries in turn
_DELAYS_S = (0, 4, 8, 16)  # before it sets out, and by which it is back early
_PLACEMENT_EFFORT = 0.5
_CIRCLING_SPEEDS = np.array([1, 0.8, 0.6, 0.4])  # of the endurance speed
_STALL_MARGIN = 1.05
_MOST_LAPS = 8
_BEARINGS_RAD = np.pi / 8 * np.array(sorted(range(-7, 9), key=abs))  # of a circle's centre, off the line to the point
_CIRCLING_HEIGHTS = 3


def trajectories_m(scenario: Scenario, points_m: Floats) -> Floats:
    """Trajectories [U, N + 1, 3], each as near to its point [3] as the time and those before it allow.

    Fixed wings choose first, since they cannot wait. Raises `InfeasibleError` if some UAV has no clear trajectory.
    """
    airspace = scenario.airspace
    limits = TrajectoryLimits(scenario)
    homes = zip(scenario.uavs, scenario.uav.xy_m, strict=True)
    starts_m = np.array([row.start_m or airspace.lowest_clear(home_m) for row, home_m in homes])
    paths_m = np.repeat(starts_m[:, None], scenario.time.slots + 1, axis=1)
    fixed_wings = [uav for uav, row in enumerate(scenario.uavs) if row.fixed_wing]
    rotary_wings = [uav for uav, row in enumerate(scenario.uavs) if not row.fixed_wing]

    for uav in fixed_wings + rotary_wings:
        row = scenario.uavs[uav]
        if row.fixed_wing:
            candidates_m = _circles_m(scenario, row, paths_m[uav, 0], points_m[uav])
            ignored = [other for other in fixed_wings if other >= uav]  # the later ones will not stay at their starts
        else:
            candidates_m = _sorties_m(scenario, row, paths_m[uav, 0], points_m[uav])
            ignored = [uav]
        others_m = np.delete(paths_m, ignored, axis=0)
        for path_m in candidates_m:
            breaches = limits.breaches(path_m[None], slice(uav, uav + 1)).sum()
            intrusions = limits.intrusions(others_m - path_m).sum()
            if not breaches and not intrusions and airspace.is_clear(path_m):
                paths_m[uav] = path_m
                break
        else:
            raise InfeasibleError(
                f"{scenario.name}: found no clear trajectory for {row.id} that ends above its home; "
                "widen airspace.altitude_m, or move the homes apart and away from obstacles"
            )
    return paths_m


def toward_viewpoints_m(scenario: Scenario, rng: np.random.Generator, tries: int) -> Iterator[Floats]:
    """Trajectories toward several placements for the least upload time, and last those that stay near home.

    Raises `InfeasibleError` if there are none.
    """
    viewpoints = Viewpoints(scenario, upload_cost(scenario, scenario.device.task_bits))
    homes_m = scenario.uav.xy_m
    found = False
    for attempt in range(tries):
        points_m = viewpoints.best_m(len(homes_m), rng, effort=_PLACEMENT_EFFORT, greedy=attempt == 0)
        try:
            paths_m = trajectories_m(scenario, nearest_first(points_m, homes_m))
        except InfeasibleError:
            continue
        found = True
        yield paths_m
    try:
        yield trajectories_m(scenario, scenario.airspace.lowest_clear(homes_m))
    except InfeasibleError:
        if not found:
            raise


def _sorties_m(scenario: Scenario, uav: Uav, start_m: Floats, point_m: Floats) -> Iterator[Floats]:
    """A rotary wing's trajectories that fit: the farthest toward the point first, then the least delayed."""
    time = scenario.time
    home_m = scenario.airspace.lowest_clear(np.array([uav.x_m, uav.y_m]))
    height_m = float(scenario.airspace.height_m(point_m))
    braking_m = _braking_m(uav, start_m, time.slot_s)
    rest_m = braking_m[-1]

    stations_m = []
    whole_way_m = _flight_m(scenario, uav, rest_m, point_m, height_m)
    if whole_way_m is not None:
        stations_m = [whole_way_m[int(share * (len(whole_way_m) - 1))] for share in _WAY_SHARES]
    stations_m.append(rest_m)

    for station_m in stations_m:
        out_m = _flight_m(scenario, uav, rest_m, station_m, height_m)
        back_m = _flight_m(scenario, uav, station_m, home_m, height_m)
        if out_m is None or back_m is None:
            continue
        moving_slots = (len(braking_m) - 1) + (len(out_m) - 1) + (len(back_m) - 1)
        for delay_s in _DELAYS_S:
            delay_slots = time.ticks(delay_s)
            stay_slots = time.slots - moving_slots - 2 * delay_slots
            if stay_slots >= 0:
                parts_m = [
                    braking_m,
                    np.tile(rest_m, (delay_slots, 1)),
                    out_m[1:],
                    np.tile(station_m, (stay_slots, 1)),
                    back_m[1:],
                    np.tile(home_m, (delay_slots, 1)),
                ]
                yield np.vstack(parts_m)


def _acceleration_mps2(uav: Uav, slot_s: float) -> float:
    """A UAV's limit on acceleration; without one, more than reverses it within a slot."""
    return uav.max_acceleration_mps2 or 4 * uav.max_speed_mps / slot_s


def _braking_m(uav: Uav, start_m: Floats, slot_s: float) -> Floats:
    """A UAV's start, and its position after each slot in which it slows down evenly from its starting velocity."""
    velocity_mps = np.array(uav.start_velocity_mps or (0, 0, 0))
    slots = math.ceil(np.linalg.norm(velocity_mps) / (_acceleration_mps2(uav, slot_s) * slot_s))
    speed_shares = np.linspace(1, 0, slots + 1)[1:]
    covered = np.append(0, speed_shares).cumsum()
    return np.asarray(start_m + covered[:, None] * velocity_mps * slot_s)


def _flight_m(scenario: Scenario, uav: Uav, from_m: Floats, to_m: Floats, height_m: float) -> Floats | None:
    """A clear flight from rest to rest, slot by slot and with its start. None if there is no way."""
    corners_m: Floats | None = to_m[None]
    if isinstance(scenario.airspace, SiteAirspace):
        from .roadmap import roadmap  # it imports SciPy, which only a site needs

        corners_m = roadmap(scenario.airspace, serving=True).corners_m(from_m, to_m, height_m)
    if corners_m is None:
        return None
    slot_s = scenario.time.slot_s
    acceleration_mps2 = _acceleration_mps2(uav, slot_s)
    parts_m = [from_m]
    for start_m, end_m in pairwise([from_m, *corners_m]):
        parts_m.append(leg(start_m, end_m, uav.max_speed_mps, acceleration_mps2, slot_s))
    return np.vstack(parts_m)


def _circles_m(scenario: Scenario, uav: Uav, start_m: Floats, point_m: Floats) -> Iterator[Floats]:
    """A fixed wing's circles: the cheapest airspeeds first, then the widest, then those that lie toward the point."""
    if uav.start_m:  # a circle from there would not end at home
        return
    time = scenario.time
    airspace = scenario.airspace
    east_m, north_m = point_m[:2] - start_m[:2]
    bearings_rad = np.angle(complex(east_m, north_m)) + _BEARINGS_RAD
    speeds_mps = np.maximum(uav.endurance_mps * _CIRCLING_SPEEDS, _STALL_MARGIN * uav.min_speed_mps)
    progress = np.linspace(0, 1, time.slots + 1)

    for speed_mps, laps, bearing_rad, turn in product(speeds_mps, range(1, _MOST_LAPS + 1), bearings_rad, (1, -1)):
        radius_m = speed_mps * time.horizon_s / (math.tau * laps)
        to_centre_m = radius_m * np.exp(1j * bearing_rad)
        track_m = to_centre_m * (1 - np.exp(1j * turn * math.tau * laps * progress))
        xy_m = start_m[:2] + np.column_stack([track_m.real, track_m.imag])
        xy_m[-1] = start_m[:2]
        if not airspace.contains(xy_m).all():
            continue
        lowest_m = airspace.lowest_clear(xy_m)[:, 2].max()
        highest_m = np.min(airspace.top_m(xy_m))
        if lowest_m <= highest_m:
            for z_m in np.linspace(lowest_m, highest_m, _CIRCLING_HEIGHTS):
                yield np.column_stack([xy_m, np.full(len(xy_m), z_m)])
