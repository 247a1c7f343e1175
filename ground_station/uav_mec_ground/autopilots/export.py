"""A plan as mission files, for an autopilot to fly by itself. They keep the path but not its timing."""

import heapq
import json
from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, InfeasibleError, InputError, Scenario
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.propulsion import range_speed_mps
from uav_mec_core.physics.separation import closest_approach_m
from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_planner.plans.plan import Plan

OVERHEAD_ITEMS = 4  # home, take-off, speed and return

_WAYPOINT, _LOITER_TIME, _RETURN, _LAND, _TAKE_OFF, _CHANGE_SPEED = 16, 19, 20, 21, 22, 178
_ABOVE_SEA, _NO_PLACE, _ABOVE_HOME = 0, 2, 3  # frames; PX4 refuses a command without a place in any but the second
_QUADROTOR, _FIXED_WING = 2, 1
_CLOSE_ENOUGH_M = 0.1
_AROUND_HOME_M = 10.0
_CLIMB_PITCH_DEG = 15


@dataclass(frozen=True)
class Item:
    command: int
    frame: int
    parameters: tuple[float, ...] = (0, 0, 0, 0)
    place: tuple[float, ...] = (0, 0, 0)  # latitude, longitude, altitude


@dataclass(frozen=True, eq=False)
class MissionFile:
    """One UAV's flight, in both formats."""

    uav: str
    fixed_wing: bool
    speed_mps: float
    home: Item
    items: list[Item]
    fences_deg: list[Floats]  # each [n, 2]: the polygon to stay inside, then those to keep out of
    error_m: float  # the farthest that the plan's path is from the thinned one
    fence_gap_m: float  # between the path and the fence

    def as_plan(self) -> str:
        """For QGroundControl."""
        items = [
            {
                "type": "SimpleItem",
                "command": item.command,
                "frame": item.frame,
                "autoContinue": True,
                "doJumpId": number,
                "params": [*item.parameters, *item.place],
            }
            for number, item in enumerate(self.items, 1)
        ]
        mission = {
            "version": 2,
            "firmwareType": 0,  # any
            "vehicleType": _FIXED_WING if self.fixed_wing else _QUADROTOR,
            "cruiseSpeed": self.speed_mps,
            "hoverSpeed": self.speed_mps,
            "plannedHomePosition": self.home.place,
            "items": items,
        }
        fences = [
            {"version": 1, "inclusion": not n, "polygon": ring.tolist()} for n, ring in enumerate(self.fences_deg)
        ]
        document = {
            "fileType": "Plan",
            "version": 1,
            "groundStation": "uav-mec",
            "mission": mission,
            "geoFence": {"version": 2, "polygons": fences, "circles": []},
            "rallyPoints": {"version": 2, "points": []},
        }
        return json.dumps(document, indent=2) + "\n"

    def as_waypoints(self) -> str:
        """QGC WPL 110, whose first row is the home."""
        lines = ["QGC WPL 110"]
        for index, item in enumerate([self.home, *self.items]):
            figures = [f"{value:.8f}" for value in (*item.parameters, *item.place)]
            lines.append("\t".join(map(str, [index, int(index == 0), item.frame, item.command, *figures, 1])))
        return "\n".join(lines) + "\n"


def mission_files(scenario: Scenario, plan: Plan, most_items: int) -> list[MissionFile]:
    """One for each UAV of a valid plan. Raises `InputError` without an origin."""
    if (origin := scenario.origin) is None:
        raise InputError(
            f"{scenario.name}: mission files need latitudes and longitudes, and there is no origin; "
            "add origin: {lat_deg: 47.3977, lon_deg: 8.5456, alt_m: 488} with the place of x = y = 0"
        )
    paths_m = {uav.id: np.array(uav.positions_m) for uav in plan.uavs}
    stay_s = scenario.time.horizon_s if scenario.formulation.fixed_horizon or not plan.objective else plan.objective
    return [
        _mission_file(scenario, origin, index, paths_m[uav.id], stay_s, most_items)
        for index, uav in enumerate(scenario.uavs)
    ]


def thin(path_m: Floats, most_points: int) -> tuple[Floats, float]:
    """Douglas and Peucker's method, worst stretch first. Returns the points kept, and how far any other is off."""

    def stretch(first: int, last: int) -> tuple[float, int, int, int]:
        """As a heap entry: the largest error, negated, then the first, the worst and the last point."""
        points_m = path_m[first : last + 1]
        off_m = closest_approach_m(path_m[first] - points_m, path_m[last] - points_m)
        return -float(off_m.max()), first, first + int(off_m.argmax()), last

    kept, stretches = {0, len(path_m) - 1}, [stretch(0, len(path_m) - 1)]
    while len(kept) < most_points and -stretches[0][0] > _CLOSE_ENOUGH_M:
        _, first, worst, last = heapq.heappop(stretches)
        kept.add(worst)
        heapq.heappush(stretches, stretch(first, worst))
        heapq.heappush(stretches, stretch(worst, last))
    return path_m[sorted(kept)], abs(stretches[0][0])


def _mission_file(
    scenario: Scenario, origin: Origin, index: int, path_m: Floats, stay_s: float, most_items: int
) -> MissionFile:
    envelope = Envelope(scenario, index)
    uav, home_m, speed_mps = envelope.uav, envelope.home_m, _speed_mps(envelope, path_m)
    out_m, back_m = _ways_m(scenario, envelope, path_m)
    points_m, error_m = thin(path_m, most_items - OVERHEAD_ITEMS - len(out_m) - len(back_m))
    whole_m = np.vstack([out_m, points_m, back_m])
    if scenario.site and (
        len(whole_m) + OVERHEAD_ITEMS > most_items or not scenario.airspace.is_clear(whole_m, home_m)
    ):
        raise InputError(
            f"{scenario.name}: in {most_items} items, the flight of {uav.id} is not clear; raise --max-items"
        )

    def place(position_m: Floats, altitude_m: float) -> tuple[float, ...]:
        return (*to_geodetic_deg(origin, position_m).round(8).tolist(), round(float(altitude_m), 3))

    visit, waiting = (_LOITER_TIME, (stay_s, 0, 0, 0)) if len(path_m) == 1 else (_WAYPOINT, (0, 0, 0, 0))
    climb_to_m = points_m[1] if uav.fixed_wing else home_m  # for a plane, this gives the direction
    items = [
        Item(
            _TAKE_OFF,
            _ABOVE_HOME,
            (_CLIMB_PITCH_DEG * uav.fixed_wing, 0, 0, 0),
            place(climb_to_m, whole_m[0, 2] - home_m[2]),
        ),
        Item(_CHANGE_SPEED, _NO_PLACE, (int(not uav.fixed_wing), speed_mps, -1, 0)),  # ground speed or airspeed
        *(Item(_WAYPOINT, _ABOVE_HOME, place=place(point_m, point_m[2] - home_m[2])) for point_m in out_m),
        *(Item(visit, _ABOVE_HOME, waiting, place(point_m, point_m[2] - home_m[2])) for point_m in points_m),
        *(Item(_WAYPOINT, _ABOVE_HOME, place=place(point_m, point_m[2] - home_m[2])) for point_m in back_m),
        Item(_LAND, _ABOVE_HOME, place=place(home_m, 0)) if scenario.site else Item(_RETURN, _NO_PLACE),
    ]
    low_m, high_m = _fence_m(scenario, np.vstack([home_m, out_m, back_m]))
    corners_m = np.array([low_m, (low_m[0], high_m[1]), high_m, (high_m[0], low_m[1])])
    fence_gap_m = float(min((path_m[:, :2] - low_m).min(), (high_m - path_m[:, :2]).min()))
    home = Item(_WAYPOINT, _ABOVE_SEA, place=place(home_m, origin.alt_m + home_m[2]))
    rings_m = (
        _site_fences_m(scenario.airspace, corners_m, whole_m)
        if isinstance(scenario.airspace, SiteAirspace)
        else [corners_m]
    )
    fences_deg = [to_geodetic_deg(origin, ring_m).round(8) for ring_m in rings_m]
    return MissionFile(uav.id, uav.fixed_wing, speed_mps, home, items, fences_deg, error_m, max(fence_gap_m, 0.0))


def _speed_mps(envelope: Envelope, path_m: Floats) -> float:
    """The plan's mean speed while it moves; for one that does not, the speed that goes farthest."""
    uav, steps_m = envelope.uav, np.linalg.norm(np.diff(path_m, axis=0), axis=1)
    if len(moves_m := steps_m[steps_m > _CLOSE_ENOUGH_M * envelope.slot_s]):
        return round(float(moves_m.mean()) / envelope.slot_s, 2)
    return round(range_speed_mps(uav.propulsion, uav.min_speed_mps, uav.max_speed_mps), 2)


def _ways_m(scenario: Scenario, envelope: Envelope, path_m: Floats) -> tuple[Floats, Floats]:
    """At a site, the corners between the home and the path's two ends. An autopilot's own return would fly straight."""
    if not isinstance(airspace := scenario.airspace, SiteAirspace):
        return np.zeros((0, 3)), np.zeros((0, 3))
    from uav_mec_planner.navigation.roadmap import roadmap

    home_m, name = envelope.home_m, envelope.uav.id
    if envelope.uav.fixed_wing:
        raise InputError(
            f"{scenario.name}: a mission file cannot keep fixed wing {name} clear of a site; use `uav-mec fly`"
        )
    top_m, ways = airspace.lowest_clear(home_m), roadmap(airspace)
    out_m, back_m = (ways.corners_m(end_m, top_m, airspace.ceiling_m, home_m) for end_m in path_m[[0, -1]])
    if out_m is None or back_m is None:
        raise InfeasibleError(f"{scenario.name}: no clear way leads from the home of {name} to its path; move its home")
    return out_m[::-1], back_m


def _fence_m(scenario: Scenario, points_m: Floats) -> tuple[Floats, Floats]:
    """The airspace; widened for a home that is not inside it, or the autopilot would not arm, and for the way there."""
    (low_m, high_m), at_m = (scenario.airspace.low_m[:2], scenario.airspace.high_m[:2]), points_m[:, :2]
    low_m, high_m = (
        np.where(at_m > low_m, low_m, at_m - _AROUND_HOME_M),
        np.where(at_m < high_m, high_m, at_m + _AROUND_HOME_M),
    )
    return low_m.min(axis=0), high_m.max(axis=0)


def _site_fences_m(airspace: SiteAirspace, corners_m: Floats, path_m: Floats) -> list[Floats]:
    """The box less the zones, as its outline and holes. A fence has no heights, so it lacks those flown over."""
    import shapely

    track = shapely.LineString(np.vstack([path_m[:1], path_m])[:, :2])
    zones = [zone.shape for zone in airspace.map.landscape.zones if not zone.shape.intersects(track)]
    parts = shapely.get_parts(shapely.Polygon(corners_m).difference(shapely.union_all(zones)))
    room = min(parts, key=track.distance).simplify(_CLOSE_ENOUGH_M)
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(room)]
