"""A plan as mission files, for an autopilot to fly by itself. They keep the path but not its timing."""

import heapq
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, InfeasibleError, InputError, Scenario
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.propulsion import range_speed_mps
from uav_mec_core.physics.separation import closest_approach_m
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_planner.plans.plan import Plan

from .mission_file import ItemCommand, ItemFrame, ItemPlace, MissionFile, MissionItem

OVERHEAD_ITEMS = 4  # home, take-off, speed and return

_CLOSE_ENOUGH_M = 0.1
_AROUND_HOME_M = 10.0
_CLIMB_PITCH_DEG = 15
_DEGREE_DECIMALS = 8
# The parameters of MAV_CMD_DO_CHANGE_SPEED.
_AIRSPEED = 0
_GROUND_SPEED = 1
_SAME_THROTTLE = -1


class _Legs(NamedTuple):
    """The corners of a flight, each part as [n, 3]."""

    out_m: Floats
    service_m: Floats
    back_m: Floats

    @property
    def whole_m(self) -> Floats:
        return np.vstack(self)


class _Stretch(NamedTuple):
    """A part of a path that is replaced by a straight line. In a heap, the one with the largest error comes first."""

    negated_error_m: float
    first: int
    worst: int  # the point that is farthest from the line
    last: int

    @property
    def error_m(self) -> float:
        return abs(self.negated_error_m)


def mission_files(scenario: Scenario, plan: Plan, most_items: int) -> list[MissionFile]:
    """A mission file for each UAV of a valid plan. Raises `InputError` without an origin."""
    origin = scenario.origin
    if origin is None:
        raise InputError(
            f"{scenario.name}: mission files need latitudes and longitudes, and there is no origin; "
            "add origin: {lat_deg: 47.3977, lon_deg: 8.5456, alt_m: 488} with the place of x = y = 0"
        )
    paths_m = {uav.id: np.array(uav.positions_m) for uav in plan.uavs}
    stay_s = scenario.time.horizon_s
    if not scenario.formulation.fixed_horizon and plan.objective:
        stay_s = plan.objective
    return [
        _mission_file(scenario, origin, index, paths_m[uav.id], stay_s, most_items)
        for index, uav in enumerate(scenario.uavs)
    ]


def thin(path_m: Floats, most_points: int) -> tuple[Floats, float]:
    """Thin a path by Douglas and Peucker's method, worst stretch first.

    Returns the points that are kept, and the farthest that any other is from the thinned path.
    """
    last = len(path_m) - 1
    kept = {0, last}
    stretches = [_stretch(path_m, 0, last)]
    while len(kept) < most_points and stretches[0].error_m > _CLOSE_ENOUGH_M:
        stretch = heapq.heappop(stretches)
        kept.add(stretch.worst)
        heapq.heappush(stretches, _stretch(path_m, stretch.first, stretch.worst))
        heapq.heappush(stretches, _stretch(path_m, stretch.worst, stretch.last))
    return path_m[sorted(kept)], stretches[0].error_m


def _stretch(path_m: Floats, first: int, last: int) -> _Stretch:
    points_m = path_m[first : last + 1]
    errors_m = closest_approach_m(path_m[first] - points_m, path_m[last] - points_m)
    worst = first + int(errors_m.argmax())
    return _Stretch(negated_error_m=-float(errors_m.max()), first=first, worst=worst, last=last)


def _mission_file(
    scenario: Scenario, origin: Origin, index: int, path_m: Floats, stay_s: float, most_items: int
) -> MissionFile:
    envelope = Envelope(scenario, index)
    uav = envelope.uav
    home_m = envelope.home_m
    out_m, back_m = _ways_m(scenario, envelope, path_m)
    service_m, error_m = thin(path_m, most_items - OVERHEAD_ITEMS - len(out_m) - len(back_m))
    legs = _Legs(out_m=out_m, service_m=service_m, back_m=back_m)
    if scenario.site:
        too_long = len(legs.whole_m) + OVERHEAD_ITEMS > most_items
        if too_long or not scenario.airspace.is_clear(legs.whole_m, home_m):
            raise InputError(
                f"{scenario.name}: in {most_items} items, the flight of {uav.id} is not clear; raise --max-items"
            )

    low_m, high_m = _fence_box_m(scenario, np.vstack([home_m, out_m, back_m]))
    rings_m = _fence_rings_m(scenario, low_m, high_m, legs.whole_m)
    fence_gap_m = float(min((path_m[:, :2] - low_m).min(), (high_m - path_m[:, :2]).min()))
    speed_mps = _speed_mps(envelope, path_m)
    home_place = _place(origin, home_m, origin.alt_m + home_m[2])
    return MissionFile(
        uav=uav.id,
        fixed_wing=uav.fixed_wing,
        speed_mps=speed_mps,
        home=MissionItem(command=ItemCommand.WAYPOINT, frame=ItemFrame.ABOVE_SEA, place=home_place),
        items=_items(origin, envelope, legs, speed_mps, hover_s=stay_s if len(path_m) == 1 else None),
        fences_deg=[to_geodetic_deg(origin, ring_m).round(_DEGREE_DECIMALS) for ring_m in rings_m],
        error_m=error_m,
        fence_gap_m=max(fence_gap_m, 0.0),
    )


def _items(
    origin: Origin, envelope: Envelope, legs: _Legs, speed_mps: float, hover_s: float | None
) -> list[MissionItem]:
    """The commands from take-off to landing. `hover_s` is for a UAV that serves from a single point."""
    home_m = envelope.home_m

    def item_at(command: ItemCommand, point_m: Floats, first_parameter: float = 0) -> MissionItem:
        place = _place(origin, point_m, point_m[2] - home_m[2])
        parameters = (first_parameter, 0, 0, 0)
        return MissionItem(command=command, frame=ItemFrame.ABOVE_HOME, parameters=parameters, place=place)

    first_z_m = legs.whole_m[0, 2]
    if envelope.uav.fixed_wing:
        towards_m = legs.service_m[1, :2]  # which gives the direction of the take-off
        take_off = item_at(ItemCommand.TAKE_OFF, np.append(towards_m, first_z_m), _CLIMB_PITCH_DEG)
        speed_kind = _AIRSPEED
    else:
        take_off = item_at(ItemCommand.TAKE_OFF, np.append(home_m[:2], first_z_m))
        speed_kind = _GROUND_SPEED
    speed = (speed_kind, speed_mps, _SAME_THROTTLE, 0)
    items = [take_off, MissionItem(command=ItemCommand.CHANGE_SPEED, frame=ItemFrame.NO_PLACE, parameters=speed)]

    items += [item_at(ItemCommand.WAYPOINT, point_m) for point_m in legs.out_m]
    if hover_s is None:
        items += [item_at(ItemCommand.WAYPOINT, point_m) for point_m in legs.service_m]
    else:
        items.append(item_at(ItemCommand.LOITER_TIME, legs.service_m[0], hover_s))
    items += [item_at(ItemCommand.WAYPOINT, point_m) for point_m in legs.back_m]

    if isinstance(envelope.airspace, SiteAirspace):
        items.append(item_at(ItemCommand.LAND, home_m))
    else:
        items.append(MissionItem(command=ItemCommand.RETURN, frame=ItemFrame.NO_PLACE))
    return items


def _place(origin: Origin, position_m: Floats, altitude_m: float) -> ItemPlace:
    lat_deg, lon_deg = to_geodetic_deg(origin, position_m).round(_DEGREE_DECIMALS).tolist()
    return ItemPlace(lat_deg=lat_deg, lon_deg=lon_deg, altitude_m=round(float(altitude_m), 3))


def _speed_mps(envelope: Envelope, path_m: Floats) -> float:
    """The plan's mean speed while the UAV moves; for a UAV that hovers, the speed that goes farthest."""
    steps_m = np.linalg.norm(np.diff(path_m, axis=0), axis=1)
    moves_m = steps_m[steps_m > _CLOSE_ENOUGH_M * envelope.slot_s]
    if len(moves_m):
        return round(float(moves_m.mean()) / envelope.slot_s, 2)
    uav = envelope.uav
    return round(range_speed_mps(uav.propulsion, uav.min_speed_mps, uav.max_speed_mps), 2)


def _ways_m(scenario: Scenario, envelope: Envelope, path_m: Floats) -> tuple[Floats, Floats]:
    """At a site, the corners between the home and the path's two ends. An autopilot's own return would fly straight."""
    airspace = scenario.airspace
    if not isinstance(airspace, SiteAirspace):
        return np.zeros((0, 3)), np.zeros((0, 3))
    from uav_mec_planner.navigation.roadmap import roadmap

    name = envelope.uav.id
    if envelope.uav.fixed_wing:
        raise InputError(
            f"{scenario.name}: a mission file cannot keep fixed wing {name} clear of a site; use `uav-mec fly`"
        )
    home_m = envelope.home_m
    above_home_m = airspace.lowest_clear(home_m)
    ways = roadmap(airspace)
    from_start_m = ways.corners_m(path_m[0], above_home_m, airspace.ceiling_m, home_m)
    from_end_m = ways.corners_m(path_m[-1], above_home_m, airspace.ceiling_m, home_m)
    if from_start_m is None or from_end_m is None:
        raise InfeasibleError(f"{scenario.name}: no clear way leads from the home of {name} to its path; move its home")
    return from_start_m[::-1], from_end_m


def _fence_box_m(scenario: Scenario, points_m: Floats) -> tuple[Floats, Floats]:
    """The south-west and north-east corners of the airspace, widened to hold these points.

    An autopilot would not arm at a home outside its fence.
    """
    low_m = scenario.airspace.low_m[:2]
    high_m = scenario.airspace.high_m[:2]
    xy_m = points_m[:, :2]
    lows_m = np.where(xy_m > low_m, low_m, xy_m - _AROUND_HOME_M)
    highs_m = np.where(xy_m < high_m, high_m, xy_m + _AROUND_HOME_M)
    return lows_m.min(axis=0), highs_m.max(axis=0)


def _fence_rings_m(scenario: Scenario, low_m: Floats, high_m: Floats, flight_m: Floats) -> list[Floats]:
    """The box less a site's zones, as its outline and holes. A fence has no heights, so it lacks zones flown over."""
    west_m, south_m = low_m
    east_m, north_m = high_m
    box_m = np.array([(west_m, south_m), (west_m, north_m), (east_m, north_m), (east_m, south_m)])
    if not isinstance(scenario.airspace, SiteAirspace):
        return [box_m]
    import shapely

    track_m = np.vstack([flight_m[:1], flight_m])[:, :2]  # a line needs two points
    track = shapely.LineString(track_m)
    zones = [zone.shape for zone in scenario.airspace.map.landscape.zones if not zone.shape.intersects(track)]
    allowed = shapely.Polygon(box_m).difference(shapely.union_all(zones))
    room = min(shapely.get_parts(allowed), key=track.distance).simplify(_CLOSE_ENOUGH_M)
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(room)]
