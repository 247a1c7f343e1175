"""The geofence around one exported flight: the airspace, less the zones of its site."""

from typing import NamedTuple

import numpy as np
import shapely

from uav_mec_core import Floats, InputError, Scenario
from uav_mec_core.site.site_airspace import SiteAirspace

from .fitting import fitted, part_with
from .shapes import Geofence

_AROUND_HOME_M = 10.0
_ROUNDING_M = 0.02  # by which zones are widened, since MAVLink rounds a place to 10⁻⁷ degrees
_LEAST_GAP_M = 1.0  # between the flight and what simplifying adds to the fence


class FlightFence(NamedTuple):
    fence: Geofence
    exact_points: int  # before it was simplified
    kept_share: float  # of the area that the exact fence allows
    gap_m: float  # between the flight and the fence
    lacks: list[str]  # the zones that the flight passes over or under, since a fence has no heights


def fence_around(scenario: Scenario, uav: str, flight_m: Floats, ways_m: Floats, most_points: int) -> FlightFence:
    """The fence for a flight [n ≥ 2, 3], of which the points `ways_m` may lie outside the airspace.

    Raises:
        InputError: No fence of so few points was found.
    """
    track = shapely.make_valid(shapely.LineString(flight_m[:, :2]))  # a point, if the UAV hovers over its home
    area = _box(scenario, ways_m)
    lacks = []
    clearance_m = 0.0
    if isinstance(scenario.airspace, SiteAirspace):
        clearance_m = scenario.airspace.site.clearance_m
        zones = scenario.airspace.map.landscape.zones
        shapes = [zone.shape.buffer(_ROUNDING_M, join_style="mitre") for zone in zones]
        lacks = [zone.name for zone, shape in zip(zones, shapes, strict=True) if shape.intersects(track)]
        avoided = shapely.union_all([shape for shape in shapes if not shape.intersects(track)])
        area = part_with(area.difference(avoided), track)

    exact_points = Geofence.around(area).points
    wanted_gap_m = max(scenario.mission.tracking_margin_m, clearance_m / 2, _LEAST_GAP_M)
    fence = fitted(area, track, most_points, wanted_gap_m) or fitted(area, track, most_points, _LEAST_GAP_M)
    if fence is None:
        raise InputError(
            f"{scenario.name}: the fence of {uav} has {exact_points:,} points, and no simpler one of {most_points} was "
            "found that holds its flight and keeps out of the zones; raise --max-fence-points if the autopilot holds "
            "more, or use `uav-mec fly`"
        )
    return FlightFence(
        fence=fence,
        exact_points=exact_points,
        kept_share=fence.allowed.area / area.area if fence.points < exact_points else 1.0,
        gap_m=fence.gap_m(track),
        lacks=list(dict.fromkeys(lacks)),
    )


def _box(scenario: Scenario, points_m: Floats) -> shapely.Polygon:
    """The airspace, widened to hold these points. An autopilot would not arm at a home outside its fence."""
    low_m = scenario.airspace.low_m[:2]
    high_m = scenario.airspace.high_m[:2]
    xy_m = points_m[:, :2]
    west_m, south_m = np.where(xy_m > low_m, low_m, xy_m - _AROUND_HOME_M).min(axis=0)
    east_m, north_m = np.where(xy_m < high_m, high_m, xy_m + _AROUND_HOME_M).max(axis=0)
    return shapely.Polygon([(west_m, south_m), (west_m, north_m), (east_m, north_m), (east_m, south_m)])
