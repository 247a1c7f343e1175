"""What guidance does differently at a site: it follows the roadmap, and keeps out of obstacles and zones."""

import numpy as np

from uav_mec_core import Bools, Floats, Values
from uav_mec_core.site.site_airspace import SiteAirspace

from ...navigation.dubins import Plane
from .containment import Overhangs
from .manoeuvres import Primitives
from .plane import east_north

_NODES_AHEAD = 8  # of the way to a target
_SAMPLES = 48  # along the line to each of those
_CIRCLE = 1 - np.exp(2j * np.pi * np.arange(1, 16) / 16)  # samples of a circle around 1, other than its start at 0
_MOST_INTRUSION_M = 10.0
_ROUNDING_M = 1e-6


def next_goals_m(airspace: SiteAirspace, positions_m: Floats, targets_m: Floats) -> Floats:
    """For each UAV, the farthest place on its way that it can fly to level, with the z to make for meanwhile."""
    goals_m = targets_m.copy()
    is_away = np.abs(targets_m - positions_m)[:, :2].max(axis=1) > _ROUNDING_M
    for uav in np.flatnonzero(is_away):
        way_m = _way_ahead_m(airspace, positions_m[uav], targets_m[uav])
        goals_m[uav] = _farthest_level_goal_m(airspace, way_m)
    return goals_m


def intrusion_m(airspace: SiteAirspace, points_m: Plane, z_m: Values) -> Floats:
    """How far points at those heights are above or below the room in which a UAV may serve, up to a limit."""
    low_m, high_m = airspace.room_m(east_north(points_m))
    outside_m = np.maximum(low_m - z_m, z_m - high_m)
    return np.asarray(np.clip(outside_m - _ROUNDING_M, 0, _MOST_INTRUSION_M))


def add_intrusions(
    overhangs: Overhangs, airspace: SiteAirspace, fan: Primitives, must_circle: Bools, wind_mps: complex, slot_s: float
) -> None:
    """Add to the overhangs how far each step of the fan, and each escape from it, intrudes on the site."""

    def worst_m(samples_m: Plane) -> Floats:
        """The largest intrusion among samples [n, U, M, H]."""
        return np.asarray(intrusion_m(airspace, samples_m, fan.altitudes_m[:, None]).max(axis=0))

    midway_m = fan.points_m - (fan.air_mps + wind_mps) * slot_s / 2
    overhangs.point_m[:] += worst_m(np.array([fan.points_m, midway_m]))

    can_stop = ~must_circle
    half_stopped_m = (fan.stops_m + fan.points_m) / 2
    braking_m = worst_m(np.array([fan.stops_m, half_stopped_m]))[can_stop]
    overhangs.left_m[can_stop] += braking_m
    overhangs.right_m[can_stop] += braking_m

    if must_circle.any():
        around_m = overhangs.to_left_centre_m * _CIRCLE[:, None, None, None]
        overhangs.left_m[must_circle] += worst_m(fan.points_m + around_m)[must_circle]
        overhangs.right_m[must_circle] += worst_m(fan.points_m - around_m)[must_circle]


def _way_ahead_m(airspace: SiteAirspace, here_m: Floats, target_m: Floats) -> Floats:
    """A UAV's position, the next nodes of the roadmap, and the target if that is near or no way leads there."""
    from ...navigation.roadmap import roadmap  # it imports SciPy, which only a site needs

    ways = roadmap(airspace, serving=True)
    # The search runs to a rounded target, so that a target that drifts keeps its search.
    goal_m = airspace.lowest_clear(np.round(target_m[:2] / ways.spacing_m) * ways.spacing_m)
    if not airspace.is_clear(goal_m[None]):
        goal_m = target_m
    mid_band_m = (airspace.floor_m + airspace.ceiling_m) / 2
    nodes_m = ways.ahead_m(here_m, goal_m, mid_band_m, _NODES_AHEAD)
    is_near = np.linalg.norm(target_m[:2] - here_m[:2]) < _NODES_AHEAD * ways.spacing_m
    if is_near or not len(nodes_m):
        return np.vstack([here_m, nodes_m, target_m])
    return np.vstack([here_m, nodes_m])


def _farthest_level_goal_m(airspace: SiteAirspace, way_m: Floats) -> Floats:
    """The last point of a way that a level line from its first reaches, as near to the next one's z as is clear."""
    here_m = way_m[0]
    low_m, high_m = airspace.room_m(np.linspace(here_m, way_m, _SAMPLES))
    low_m = low_m.max(axis=0)
    high_m = high_m.min(axis=0)
    is_level = (low_m - _ROUNDING_M <= here_m[2]) & (here_m[2] <= high_m + _ROUNDING_M)
    last = int(np.flatnonzero(is_level).max(initial=0))
    next_z_m = way_m[min(last + 1, len(way_m) - 1), 2]
    return np.append(way_m[last, :2], min(max(next_z_m, low_m[last]), high_m[last]))
