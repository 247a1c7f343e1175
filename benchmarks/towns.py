"""Random sites for the campaign: towns, steep hills, zones, ceilings and fences."""

from typing import Any

import numpy as np
import shapely
import shapely.affinity

from uav_mec_core.site.site import Terrain
from uav_mec_planner import Scenario

_TERRAIN_HALF_M = 1200
_TERRAIN_CELL_M = 15
_AROUND_HOMES_M = 30


def with_random_site(scenario: Scenario) -> Scenario:
    """Buildings, zones and hills, each in two sites of three, and fences in one of three. None covers a home."""
    rng = np.random.default_rng([scenario.seed, 3])
    half_m = scenario.airspace.x_m[1]
    homes = shapely.MultiPoint(scenario.uav.xy_m).buffer(_AROUND_HOMES_M)
    floor_m = max(scenario.airspace.floor_m, 45)
    site: dict[str, Any] = {"buildings": [], "zones": [], "clearance_m": rng.uniform(3, 12)}
    if rng.random() < 2 / 3:
        for outline_m in _boxes(rng, int(half_m / 10), (10, 50), half_m, homes):
            site["buildings"].append({"outline_m": outline_m, "height_m": rng.lognormal(3.2, 0.8)})
    if rng.random() < 2 / 3:
        for outline_m in _boxes(rng, 3, (half_m / 10, half_m / 3), half_m, homes):
            limits = rng.choice([{}, {"upper_m": 40}, {"lower_m": rng.uniform(30, 110)}])
            site["zones"].append({"outline_m": outline_m} | limits)
    if rng.random() < 2 / 3:
        site["terrain"] = _hills(rng)
    if rng.random() < 1 / 3:
        site["zones"] += _fences(rng, half_m, homes, floor_m)
    band_m = (floor_m, floor_m + rng.uniform(30, 70))
    return scenario.replace(site=site, airspace=scenario.airspace.replace(altitude_m=band_m))


def _boxes(
    rng: np.random.Generator, count: int, sides_m: tuple[float, float], half_m: float, homes: shapely.Geometry
) -> list[Any]:
    """The outlines of up to `count` turned rectangles."""
    outlines_m = []
    for _ in range(count):
        box = shapely.affinity.rotate(shapely.box(0, 0, *rng.uniform(*sides_m, 2)), rng.uniform(0, 90))
        box = shapely.affinity.translate(box, *rng.uniform(-1.2, 1, 2) * half_m)
        if not box.intersects(homes):
            outlines_m.append([shapely.get_coordinates(box).tolist()])
    return outlines_m


def _hills(rng: np.random.Generator) -> Terrain:
    """Four hills or hollows. In half of the sites there is also a scarp, with a slope of 30 to 100%."""
    axis_m = np.arange(-_TERRAIN_HALF_M, _TERRAIN_HALF_M + 1, _TERRAIN_CELL_M, dtype=float)
    east_m, north_m = np.meshgrid(axis_m, axis_m)
    z_m = np.zeros(east_m.shape)
    for x_m, y_m, width_m, top_m in rng.uniform((-500, -500, 100, -40), (500, 500, 300, 80), (4, 4)):
        z_m += top_m * np.exp(-((east_m - x_m) ** 2 + (north_m - y_m) ** 2) / width_m**2 / 2)
    if rng.random() < 1 / 2:
        bearing_rad = rng.uniform(0, 2 * np.pi)
        across_m = east_m * np.cos(bearing_rad) + north_m * np.sin(bearing_rad) - rng.uniform(0, 300)
        drop_m = rng.uniform(50, 250) * rng.choice([-1, 1])
        z_m += drop_m / 2 * np.tanh(2 * rng.uniform(0.3, 1.0) * across_m / abs(drop_m))
    return Terrain.of(-_TERRAIN_HALF_M, -_TERRAIN_HALF_M, _TERRAIN_CELL_M, z_m)


def _fences(rng: np.random.Generator, half_m: float, homes: shapely.Geometry, floor_m: float) -> list[dict[str, Any]]:
    """One or two star-shaped fences around the homes, which cut into the airspace. Half of them have a top."""
    fences = []
    for number in range(rng.integers(1, 3)):
        bearings = np.exp(2j * np.pi * (np.arange(7) + rng.uniform(0, 0.8, 7)) / 7)
        corners_m = bearings * rng.uniform(0.7, 1.8, 7) * max(half_m, 120)
        shape = shapely.Polygon(np.column_stack([corners_m.real, corners_m.imag])).union(homes.buffer(40).envelope)
        fence = {"outline_m": [shapely.get_coordinates(shape.exterior).tolist()], "keep_in": True, "fence": str(number)}
        if rng.random() < 1 / 2:
            fence["upper_m"] = floor_m + rng.uniform(40, 90)
        fences.append(fence)
    return fences
