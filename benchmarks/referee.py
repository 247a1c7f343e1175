"""Judges flown paths against a scenario's ceiling, fences and obstacles. It shares no geometry with the product."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely
from scipy.interpolate import RegularGridInterpolator

from uav_mec_planner import Scenario

_STEP_M = 0.25
_OVER_HOME_M = 0.02
_ROUNDING_M = 0.005

Ground = Callable[[np.ndarray], np.ndarray]


def airspace_checks(scenario: Scenario, paths_m: np.ndarray) -> dict[str, bool]:
    """Each way in which paths [U, n, 3] may have left the allowed airspace, and whether they did."""
    site = scenario.site
    floor_m, ceiling_m = scenario.airspace.altitude_m
    disturbed = scenario.disturbances.gust_mps or scenario.disturbances.position_noise_m
    # A band with no depth has a disturbed UAV serve at the very ceiling, and gusts push a fixed wing four times as far.
    allowed_m = ceiling_m + (4 * _wobble_m(scenario) if disturbed and floor_m == ceiling_m else _ROUNDING_M)
    return {
        "a UAV rose above the ceiling": highest_m(scenario, paths_m) > allowed_m,
        "a UAV left a fence": site is not None and left_fence(scenario, paths_m),
        "a UAV came within the clearance": site is not None
        and least_clearance_m(scenario, paths_m) < site.clearance_m - 1e-6,
    }


def highest_m(scenario: Scenario, paths_m: np.ndarray) -> float:
    """The greatest height of paths [U, n, 3] above the ground below."""
    points_m = np.vstack([_sampled(path_m) for path_m in paths_m])
    return float((points_m[:, 2] - _ground(scenario, lowest=True)(points_m[:, :2])).max())


def left_fence(scenario: Scenario, paths_m: np.ndarray) -> bool:
    """Whether any point of paths [U, n, 3] is beside one of the fences, or above a keep-in zone that it is in."""
    points_m = np.vstack([_sampled(path_m) for path_m in paths_m])
    ground_m = _ground(scenario, lowest=True)(points_m[:, :2])
    for zones in _fences(scenario):
        inside = np.zeros(len(points_m), bool)
        for zone in zones:
            _, upper_m = _limits_m(zone, ground_m)
            inside |= shapely.intersects_xy(_shape(zone), points_m[:, 0], points_m[:, 1]) & (points_m[:, 2] <= upper_m)
        if not inside.all():
            return True
    return False


def least_clearance_m(scenario: Scenario, paths_m: np.ndarray) -> float:
    """The least distance of paths [U, n, 3] from the ground, buildings, zones and fences, except over a home."""
    ground = _ground(scenario)
    least_m = np.inf
    for uav, path_m in _sorties(scenario, paths_m):
        points_m = _sampled(path_m)
        points_m = points_m[np.linalg.norm(points_m[:, :2] - (uav.x_m, uav.y_m), axis=1) > _wobble_m(scenario)]
        if len(points_m):
            least_m = min(
                least_m,
                _from_ground_m(points_m, ground, scenario.site.clearance_m, uav.fixed_wing),
                _from_solids_m(scenario, points_m, ground),
                _from_fences_m(scenario, points_m, ground),
            )
    return float(least_m)


def _from_ground_m(points_m: np.ndarray, ground: Ground, clearance_m: float, glides: bool) -> float:
    """A fixed wing's first climb and last descent are left out."""
    distances_m = np.full(len(points_m), np.inf)
    for beside_m in clearance_m * np.append(0, np.outer((0.3, 0.6), np.exp(1j * np.arange(6)))):
        over_m = np.maximum(points_m[:, 2] - ground(points_m[:, :2] + (beside_m.real, beside_m.imag)), 0)
        distances_m = np.minimum(distances_m, np.hypot(over_m, abs(beside_m)))
    if glides:
        aloft = np.flatnonzero(distances_m > 2 * clearance_m)
        distances_m = distances_m[aloft[0] : aloft[-1]] if len(aloft) else distances_m[:0]
    return float(distances_m.min(initial=np.inf))


def _from_solids_m(scenario: Scenario, points_m: np.ndarray, ground: Ground) -> float:
    """From buildings and keep-out zones, as far as twice the clearance."""
    site = scenario.site
    rows = [*site.buildings, *(zone for zone in site.zones if not zone.keep_in)]
    shapes = [_shape(row) for row in rows]
    flat = shapely.points(points_m[:, :2])
    near, solids = shapely.STRtree(shapes).query(flat, "dwithin", 2 * site.clearance_m)
    least_m = np.inf
    for index in np.unique(solids):
        at = near[solids == index]
        if index < len(site.buildings):
            base_m = ground(shapely.get_coordinates(shapes[index].segmentize(1))).min()
            lower_m, upper_m = -np.inf, base_m + rows[index].height_m
        else:
            lower_m, upper_m = _limits_m(rows[index], ground(points_m[at, :2]))
        beyond_m = np.maximum(np.maximum(lower_m - points_m[at, 2], points_m[at, 2] - upper_m), 0)
        least_m = min(least_m, np.hypot(shapely.distance(shapes[index], flat[at]), beyond_m).min())
    return float(least_m)


def _from_fences_m(scenario: Scenario, points_m: np.ndarray, ground: Ground) -> float:
    """From the sides of each fence, and from the top of each keep-in zone that a point is in."""
    least_m = np.inf
    for zones in _fences(scenario):
        sides = shapely.union_all([_shape(zone) for zone in zones]).boundary
        least_m = min(least_m, sides.distance(shapely.multipoints(points_m[:, :2])))
        for zone in zones:
            inside_m = points_m[shapely.intersects_xy(_shape(zone), points_m[:, 0], points_m[:, 1])]
            _, upper_m = _limits_m(zone, ground(inside_m[:, :2]))
            least_m = min(least_m, (upper_m - inside_m[:, 2]).min(initial=np.inf))
    return float(least_m)


def _limits_m(zone: Any, ground_m: np.ndarray) -> tuple[Any, Any]:
    """The z of a zone's bottom and of its top, over that ground."""
    lower_m = (zone.lower_m or -np.inf) + (ground_m if zone.lower_from == "ground" else 0)
    upper_m = (zone.upper_m or np.inf) + (ground_m if zone.upper_from == "ground" else 0)
    return lower_m, upper_m


def _fences(scenario: Scenario) -> list[list[Any]]:
    keep_ins = [zone for zone in scenario.site.zones if zone.keep_in]
    return [[zone for zone in keep_ins if zone.fence == fence] for fence in {zone.fence for zone in keep_ins}]


def _shape(row: Any) -> shapely.Geometry:
    return shapely.make_valid(shapely.Polygon(row.outline_m[0], row.outline_m[1:]))


def _wobble_m(scenario: Scenario) -> float:
    """How far disturbances may take a multirotor from its waypoints."""
    return _OVER_HOME_M + 6 * (scenario.disturbances.gust_mps / 4 + scenario.disturbances.position_noise_m)


def _sampled(path_m: np.ndarray) -> np.ndarray:
    """The points of a path, and others along it `_STEP_M` apart."""
    along_m = np.append(0, np.linalg.norm(np.diff(path_m, axis=0), axis=1).cumsum())
    at_m = np.union1d(np.arange(0, along_m[-1], _STEP_M), along_m)
    return np.column_stack([np.interp(at_m, along_m, axis) for axis in path_m.T])


def _sorties(scenario: Scenario, paths_m: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
    """A fixed wing's path is cut wherever it stands at home, since each sortie has its own climb and descent."""
    for uav, path_m in zip(scenario.uavs, paths_m, strict=True):
        at_home = np.flatnonzero(np.linalg.norm(path_m - path_m[0], axis=1) < 0.01) if uav.fixed_wing else []
        for part_m in np.split(path_m, at_home):
            if len(part_m) > 1:
                yield uav, part_m


def _ground(scenario: Scenario, lowest: bool = False) -> Ground:
    """The z under points [n, 2]; or the `lowest` that it may be."""
    terrain = scenario.site.terrain if scenario.site else None
    if terrain is None:
        return lambda xy_m: np.zeros(len(xy_m))
    rows, columns = terrain.z_m.shape
    axes_m = terrain.x_m + terrain.cell_m * np.arange(columns), terrain.y_m + terrain.cell_m * np.arange(rows)
    z_m = np.nan_to_num(terrain.z_m, nan=np.nanmax(terrain.z_m)) - (terrain.dip_m if lowest else 0)
    return RegularGridInterpolator(axes_m, z_m.T, bounds_error=False, fill_value=None)
