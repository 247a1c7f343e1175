"""Clear trajectories for the planners that move, by prioritised planning.

A rotary wing flies out on the roadmap toward a point, waits, and flies back. A fixed wing circles through its home.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from itertools import pairwise, product

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Scenario
from uav_mec_core.physics.kinematics import leg
from uav_mec_core.site.site_airspace import SiteAirspace

from ..plans.trajectories import TrajectoryLimits
from .viewpoints import Viewpoints, nearest_first, upload_cost

_SHARES = (1.0, 0.7, 0.45, 0.2)  # of the way to its point, which a UAV tries in turn
_DELAYS_S = (0, 4, 8, 16)  # before it sets out, and by which it is back early


def trajectories_m(scenario: Scenario, points_m: Floats) -> Floats:
    """[U, N + 1, 3], each as near to its point [3] as the time and those before it allow."""
    airspace, limits = scenario.airspace, TrajectoryLimits(scenario)
    starts_m = [
        row.start_m or airspace.lowest_clear(xy_m) for row, xy_m in zip(scenario.uavs, scenario.uav.xy_m, strict=True)
    ]
    paths_m = np.repeat(np.array(starts_m)[:, None], scenario.time.slots + 1, axis=1)
    for uav in np.argsort([not row.fixed_wing for row in scenario.uavs], kind="stable").tolist():
        row = scenario.uavs[uav]
        waiting = [
            other for other in range(uav + 1, len(paths_m)) if row.fixed_wing and scenario.uavs[other].fixed_wing
        ]
        others_m = np.delete(paths_m, [uav, *waiting], axis=0)
        for path_m in (_circles_m if row.fixed_wing else _sorties_m)(scenario, uav, paths_m[uav, 0], points_m[uav]):
            breach = (
                limits.breaches(path_m[None], slice(uav, uav + 1)).sum() + limits.intrusions(others_m - path_m).sum()
            )
            if not breach and airspace.is_clear(path_m):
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
    viewpoints, homes_m = Viewpoints(scenario, upload_cost(scenario, scenario.device.task_bits)), scenario.uav.xy_m
    found = False
    for attempt in range(tries):
        points_m = viewpoints.best_m(len(homes_m), rng, 0.5, greedy=not attempt)
        with suppress(InfeasibleError):
            yield trajectories_m(scenario, nearest_first(points_m, homes_m))
            found = True
    with suppress(InfeasibleError) if found else nullcontext():
        yield trajectories_m(scenario, scenario.airspace.lowest_clear(homes_m))


def _sorties_m(scenario: Scenario, uav: int, start_m: Floats, point_m: Floats) -> Iterator[Floats]:
    row, time, airspace = scenario.uavs[uav], scenario.time, scenario.airspace
    home_m, velocity_mps = airspace.lowest_clear(scenario.uav.xy_m[uav]), np.array(row.start_velocity_mps or (0, 0, 0))
    turn_mps2 = row.max_acceleration_mps2 or 4 * row.max_speed_mps / time.slot_s
    slots = math.ceil(np.linalg.norm(velocity_mps) / (turn_mps2 * time.slot_s))
    braking_m = start_m + np.append(0, np.linspace(1, 0, slots + 1)[1:]).cumsum()[:, None] * velocity_mps * time.slot_s

    def flight_m(from_m: Floats, to_m: Floats) -> Floats | None:
        corners_m: Floats | None = to_m[None]
        if isinstance(airspace, SiteAirspace):
            from .roadmap import roadmap

            corners_m = roadmap(airspace, serving=True).corners_m(from_m, to_m, float(airspace.height_m(point_m)))
        if corners_m is None:
            return None
        legs_m = (leg(*ends_m, row.max_speed_mps, turn_mps2, time.slot_s) for ends_m in pairwise([from_m, *corners_m]))
        return np.vstack([from_m, *legs_m])

    out_m = flight_m(braking_m[-1], point_m)
    for far_m in [*(out_m[int(share * (len(out_m) - 1))] for share in _SHARES if out_m is not None), braking_m[-1]]:
        there_m, back_m = flight_m(braking_m[-1], far_m), flight_m(far_m, home_m)
        for delay in map(time.ticks, _DELAYS_S):
            if there_m is None or back_m is None:
                break
            if (stay := time.slots + 3 - len(braking_m) - len(there_m) - len(back_m) - 2 * delay) >= 0:
                waits_m = [
                    np.tile(at_m, (count, 1)) for at_m, count in ((there_m[0], delay), (far_m, stay), (home_m, delay))
                ]
                yield np.vstack([braking_m, waits_m[0], there_m[1:], waits_m[1], back_m[1:], waits_m[2]])


def _circles_m(scenario: Scenario, uav: int, start_m: Floats, point_m: Floats) -> Iterator[Floats]:
    """The cheapest airspeeds first; then the widest circles, and those that lie toward the point."""
    row, time, airspace = scenario.uavs[uav], scenario.time, scenario.airspace
    if row.start_m:  # a circle from there would not end at home
        return
    toward = np.angle(complex(*point_m[:2] - start_m[:2]))
    speeds_mps = np.clip(row.endurance_mps * np.array([1, 0.8, 0.6, 0.4]), 1.05 * row.min_speed_mps, None)
    bearings = toward + np.pi / 8 * np.array(sorted(range(-7, 9), key=abs))
    for speed_mps, laps, bearing, turn in product(speeds_mps, range(1, 9), bearings, (1, -1)):
        centre_m = speed_mps * time.horizon_s / (math.tau * laps) * np.exp(1j * bearing)
        track_m = centre_m * (1 - np.exp(1j * turn * math.tau * laps * np.linspace(0, 1, time.slots + 1)))
        xy_m = start_m[:2] + track_m[:, None].view(float)
        xy_m[-1] = start_m[:2]
        if airspace.contains(xy_m).all():
            lowest_m = airspace.lowest_clear(xy_m)[:, 2].max()
            highest_m = airspace.above_ground(xy_m, airspace.ceiling_m)[:, 2].min()
            for z_m in np.linspace(lowest_m, highest_m, 3) if lowest_m <= highest_m else ():
                yield np.column_stack([xy_m, np.full(len(xy_m), z_m)])
