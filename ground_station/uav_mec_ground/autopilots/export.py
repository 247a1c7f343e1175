"""A plan as mission files, for an autopilot to fly by itself. They keep the path but not its timing."""

from functools import partial
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, InfeasibleError, InputError, Scenario
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.propulsion import range_speed_mps
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_core.site.rasters import densified
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_planner.plans.plan import Plan

from .fence.flight import fence_around
from .mission_file import FenceCircle, ItemCommand, ItemFrame, ItemPlace, MissionFile, MissionItem
from .thinning import CLOSE_ENOUGH_M, thin

OVERHEAD_ITEMS = 4  # home, take-off, speed and return
PX4_FENCE_POINTS = 64  # ArduCopter holds about 70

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

    def flight_m(self, home_m: Floats) -> Floats:
        """All that is flown: straight up from the home, along the corners, back over the home, and straight down."""
        whole_m = self.whole_m
        after_take_off_m = np.append(home_m[:2], whole_m[0, 2])
        before_landing_m = np.append(home_m[:2], whole_m[-1, 2])
        return np.vstack([home_m, after_take_off_m, whole_m, before_landing_m, home_m])


class _Capacity(NamedTuple):
    """What an autopilot holds."""

    items: int
    fence_points: int


def mission_files(
    scenario: Scenario, plan: Plan, most_items: int, most_fence_points: int = PX4_FENCE_POINTS
) -> list[MissionFile]:
    """A mission file for each UAV of a valid plan.

    Raises:
        InputError: There is no origin, or a flight or its fence needs more than the autopilot holds.
        InfeasibleError: A flight would pass a ceiling or lack the clearance, however many items it had.
    """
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
    capacity = _Capacity(items=most_items, fence_points=most_fence_points)
    return [
        _mission_file(scenario, origin, index, paths_m[uav.id], stay_s, capacity)
        for index, uav in enumerate(scenario.uavs)
    ]


def _mission_file(
    scenario: Scenario, origin: Origin, index: int, path_m: Floats, stay_s: float, capacity: _Capacity
) -> MissionFile:
    envelope = Envelope(scenario, index)
    uav = envelope.uav
    home_m = envelope.home_m
    legs, error_m = _legs(scenario, envelope, path_m, capacity.items)
    ways_m = np.vstack([home_m, legs.out_m, legs.back_m])
    geofence = fence_around(scenario, uav.id, legs.flight_m(home_m), ways_m, capacity.fence_points)
    fence = geofence.fence
    speed_mps = _speed_mps(envelope, path_m)
    home_place = _place(origin, home_m, origin.alt_m + home_m[2])
    return MissionFile(
        uav=uav.id,
        fixed_wing=uav.fixed_wing,
        speed_mps=speed_mps,
        home=MissionItem(command=ItemCommand.WAYPOINT, frame=ItemFrame.ABOVE_SEA, place=home_place),
        items=_items(origin, envelope, legs, speed_mps, hover_s=stay_s if len(path_m) == 1 else None),
        error_m=error_m,
        fences_deg=[_degrees(origin, ring_m) for ring_m in (fence.inclusion_m, *fence.exclusions_m)],
        circles=[
            FenceCircle(centre_deg=_degrees(origin, circle.centre_m), radius_m=round(circle.radius_m, 3))
            for circle in fence.circles
        ],
        geofence=geofence,
    )


def _legs(scenario: Scenario, envelope: Envelope, path_m: Floats, most_items: int) -> tuple[_Legs, float]:
    """The corners of a whole flight that is clear and under the ceiling; and how far the plan's path is from them."""
    airspace = scenario.airspace
    home_m = envelope.home_m
    flight = f"the flight of {envelope.uav.id}"
    out_m, back_m = _ways_m(scenario, envelope, path_m)
    most_points = most_items - OVERHEAD_ITEMS - len(out_m) - len(back_m)
    service_m, error_m = thin(path_m, most_points, allows=partial(airspace.is_clear, home_m=home_m))
    legs = _Legs(out_m=out_m, service_m=service_m, back_m=back_m)
    if fault := _fault(airspace, legs.flight_m(home_m), home_m):
        if lasting_fault := _fault(airspace, legs._replace(service_m=path_m).flight_m(home_m), home_m):
            raise InfeasibleError(f"{scenario.name}: {flight} {lasting_fault}; plan it again, or use `uav-mec fly`")
        raise InputError(f"{scenario.name}: in {most_items} items, {flight} {fault}; raise --max-items")
    if len(service_m) > most_points:
        needed = len(legs.whole_m) + OVERHEAD_ITEMS
        raise InputError(
            f"{scenario.name}: {flight} needs {needed} items or more, to stay clear and under the ceiling on its way "
            "out and back; raise --max-items"
        )
    return legs, error_m


def _fault(airspace: Airspace, flight_m: Floats, home_m: Floats) -> str:
    """What is wrong with a flight [n, 3], as words to follow its name; empty if nothing is."""
    if not airspace.under_ceiling(flight_m):
        return f"rises above the ceiling, which is {airspace.ceiling_m:g} m over the ground below"
    if not isinstance(airspace, SiteAirspace) or airspace.is_clear(flight_m, home_m):
        return ""
    points_m = densified(flight_m, airspace.map.cell_m)
    if (points_m[:, 2] > airspace.map.ceiling_m[airspace.map.cells(points_m)]).any():
        return "is not clear of the ceiling that a zone sets"
    return "is not clear of the ground, the buildings and the zones"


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


def _degrees(origin: Origin, points_m: Floats) -> Floats:
    return to_geodetic_deg(origin, points_m).round(_DEGREE_DECIMALS)


def _place(origin: Origin, position_m: Floats, altitude_m: float) -> ItemPlace:
    lat_deg, lon_deg = _degrees(origin, position_m).tolist()
    return ItemPlace(lat_deg=lat_deg, lon_deg=lon_deg, altitude_m=round(float(altitude_m), 3))


def _speed_mps(envelope: Envelope, path_m: Floats) -> float:
    """The plan's mean speed while the UAV moves; for a UAV that hovers, the speed that goes farthest."""
    steps_m = np.linalg.norm(np.diff(path_m, axis=0), axis=1)
    moves_m = steps_m[steps_m > CLOSE_ENOUGH_M * envelope.slot_s]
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
    height_m = max(airspace.ceiling_m - scenario.mission.tracking_margin_m, airspace.floor_m)
    from_start_m = ways.corners_m(path_m[0], above_home_m, height_m, home_m)
    from_end_m = ways.corners_m(path_m[-1], above_home_m, height_m, home_m)
    if from_start_m is None or from_end_m is None:
        raise InfeasibleError(
            f"{scenario.name}: no clear way under the ceiling of {airspace.ceiling_m:g} m leads from the home of "
            f"{name} to its path; move its home, or raise the top of airspace.altitude_m"
        )
    return from_start_m[::-1], from_end_m
