"""Random towns, hills and zones; and a referee for clearance that shares no geometry with the product."""

import numpy as np
import shapely
import shapely.affinity
from scipy.interpolate import RegularGridInterpolator

from uav_mec_core.site.site import Terrain
from uav_mec_planner import Scenario

_STEP_M = 0.25
_OVER_HOME_M = 0.02


def with_random_site(scenario: Scenario) -> Scenario:
    """Each of the three kinds in two sites of three, away from the homes, and a band that can follow hills."""
    rng, half_m = np.random.default_rng([scenario.seed, 3]), scenario.airspace.x_m[1]
    homes = shapely.MultiPoint(scenario.uav.xy_m).buffer(30)

    def outlines_m(count: int, sides_m: tuple[float, float]) -> list[list[list[float]]]:
        boxes = (shapely.box(0, 0, *rng.uniform(*sides_m, 2)) for _ in range(count * (rng.random() < 2 / 3)))
        turned = (shapely.affinity.rotate(box, rng.uniform(0, 90)) for box in boxes)
        placed = (shapely.affinity.translate(box, *rng.uniform(-1.2, 1, 2) * half_m) for box in turned)
        return [[shapely.get_coordinates(box).tolist()] for box in placed if not box.intersects(homes)]

    site = {
        "buildings": [
            {"outline_m": each, "height_m": rng.lognormal(3.2, 0.8)} for each in outlines_m(int(half_m / 10), (10, 50))
        ],
        "zones": [
            {"outline_m": each} | rng.choice([{}, {"upper_m": 40}, {"lower_m": 50}])
            for each in outlines_m(3, (half_m / 10, half_m / 3))
        ],
        "clearance_m": rng.uniform(3, 12),
    }
    if rng.random() < 2 / 3:
        east, north = np.meshgrid(*[np.arange(-1200, 1201, 15.0)] * 2)
        hills = rng.uniform((-500, -500, 100, -40), (500, 500, 300, 80), (4, 4))
        z_m = sum(
            top_m * np.exp(-((east - x_m) ** 2 + (north - y_m) ** 2) / wide_m**2 / 2)
            for x_m, y_m, wide_m, top_m in hills
        )
        site["terrain"] = Terrain.of(-1200, -1200, 15, z_m)
    floor_m = max(scenario.airspace.floor_m, 45)
    return scenario.replace(site=site, airspace=scenario.airspace.replace(altitude_m=(floor_m, floor_m + 40)))


def too_near(scenario: Scenario, paths_m: np.ndarray) -> bool:
    return scenario.site is not None and least_clearance_m(scenario, paths_m) < scenario.site.clearance_m - 1e-6


def least_clearance_m(scenario: Scenario, paths_m: np.ndarray) -> float:
    """Of paths [U, n, 3] from the ground, buildings and keep-out zones; but on the way from and to a home."""
    site, least_m = scenario.site, np.inf
    ground_m = _ground(site.terrain)
    solids = [
        (shapely.make_valid(shapely.Polygon(row.outline_m[0], row.outline_m[1:])), row)
        for row in (*site.buildings, *site.zones)
    ]
    tree = shapely.STRtree([shape for shape, _ in solids])
    wobble_m = _OVER_HOME_M + 6 * (scenario.disturbances.gust_mps / 4 + scenario.disturbances.position_noise_m)
    for uav, path_m in _sorties(scenario, paths_m):
        along_m = np.append(0, np.linalg.norm(np.diff(path_m, axis=0), axis=1).cumsum())
        points_m = np.column_stack([np.interp(np.arange(0, along_m[-1], _STEP_M), along_m, axis) for axis in path_m.T])
        points_m = points_m[np.linalg.norm(points_m[:, :2] - (uav.x_m, uav.y_m), axis=1) > wobble_m]
        under_m, flat = ground_m(points_m[:, :2]), shapely.points(points_m[:, :2])

        beside_m = [
            site.clearance_m * share * np.array([np.cos(a), np.sin(a)]) for share in (0, 0.3, 0.6) for a in range(6)
        ]
        over_m = np.min(
            [
                np.hypot(np.maximum(points_m[:, 2] - ground_m(points_m[:, :2] + each), 0), np.hypot(*each))
                for each in beside_m
            ],
            axis=0,
        )
        aloft = np.flatnonzero(over_m > 2 * site.clearance_m)
        glides = slice(aloft[0], aloft[-1]) if uav.fixed_wing and len(aloft) else slice(0 if uav.fixed_wing else None)
        least_m = min(least_m, over_m[glides].min(initial=np.inf))

        near, which = tree.query(flat, "dwithin", 2 * site.clearance_m)
        for index in np.unique(which):
            (shape, row), at = solids[index], near[which == index]
            if index < len(site.buildings):
                lower_m, upper_m = -np.inf, ground_m(shapely.get_coordinates(shape.segmentize(1))).min() + row.height_m
            else:
                lower_m = under_m[at] * (row.lower_from == "ground") + (row.lower_m or -np.inf)
                upper_m = under_m[at] * (row.upper_from == "ground") + (row.upper_m or np.inf)
            off_m = np.maximum(np.maximum(lower_m - points_m[at, 2], points_m[at, 2] - upper_m), 0)
            least_m = min(least_m, np.hypot(shapely.distance(shape, flat[at]), off_m).min())
    return float(least_m)


def _sorties(scenario: Scenario, paths_m: np.ndarray):
    """A fixed wing's path is cut wherever it stands at home, since each sortie has its own climb and descent."""
    for uav, path_m in zip(scenario.uavs, paths_m, strict=True):
        at_home = np.flatnonzero(np.linalg.norm(path_m - path_m[0], axis=1) < 0.01) if uav.fixed_wing else []
        yield from ((uav, part_m) for part_m in np.split(path_m, at_home) if len(part_m) > 1)


def _ground(terrain: Terrain | None):
    if terrain is None:
        return lambda xy_m: np.zeros(len(xy_m))
    axes_m = [
        start_m + terrain.cell_m * np.arange(count)
        for start_m, count in zip((terrain.x_m, terrain.y_m), terrain.z_m.T.shape, strict=True)
    ]
    return RegularGridInterpolator(
        axes_m, np.nan_to_num(terrain.z_m, nan=np.nanmax(terrain.z_m)).T, bounds_error=False, fill_value=None
    )
