"""Placing points by geometry alone: k-means (Lloyd's algorithm), and pushing points apart to keep a separation.

To hold the altitude, pass `airspace.at_height(h)`.
"""

import math

import numpy as np

from uav_mec_core.arrays import Floats
from uav_mec_core.errors import InfeasibleError
from uav_mec_core.physics.separation import crowded
from uav_mec_core.scenario.scenario import Scenario
from uav_mec_core.site.airspace import Airspace

from .dubins import Plane

_LLOYD_ROUNDS = 30
_PUSH_ROUNDS = 200
_PUSH_SHARE = 0.6  # of an overlap, by which each point gives way in one round
_ROUNDS_BETWEEN_SHAKES = 25
_DRAWS = 1000  # for each scattered point
_SCATTER_SEPARATIONS = 1.5  # that a scattered point is given, if there is room
_OVERSHOOT = 1e-3  # of the separation, so that pushing ends in a finite number of rounds


def require_room(scenario: Scenario) -> None:
    """Raise `InfeasibleError` where the airspace provably cannot hold the fleet at its separation."""
    airspace = scenario.airspace
    if airspace.separation_m == 0:
        return
    count = len(scenario.uavs)
    most = _most_points(airspace.size_m, apart_m=airspace.separation_m * (1 - 1e-5))
    if count > most:
        raise InfeasibleError(
            f"{scenario.name}: {count} UAVs cannot keep airspace.separation_m ({airspace.separation_m:g} m) in an "
            f"airspace that holds at most {most:.0f}; widen the airspace, or lower the separation"
        )


def kmeans_m(points_m: Floats, count: int, rng: np.random.Generator, weights: Floats | None = None) -> Floats:
    """The centres [count, 2] of k-means++. With fewer distinct points than centres, some coincide."""
    weights = np.ones(len(points_m)) if weights is None else weights
    points = points_m[:, 0] + 1j * points_m[:, 1]
    centres = _seed_centres(points, weights, count, rng)
    for _ in range(_LLOYD_ROUNDS):
        nearest = np.abs(points - centres[:, None]).argmin(axis=0)
        member_weights = np.where(nearest == np.arange(count)[:, None], weights, 0.0)
        totals = member_weights.sum(axis=1)
        moved = np.divide(member_weights @ points, totals, out=centres.copy(), where=totals > 0)
        if (moved == centres).all():
            break
        centres = moved
    return np.column_stack([centres.real, centres.imag])


def clustered_positions(scenario: Scenario, rng: np.random.Generator, airspace: Airspace | None = None) -> Floats:
    """Hover points [U, 3] over the devices' k-means centres, as low as the separation lets them be."""
    airspace = airspace or scenario.airspace
    centres_m = kmeans_m(scenario.device.xy_m, len(scenario.uavs), rng)
    return separate(airspace, airspace.at_floor(centres_m), rng)


def random_positions(airspace: Airspace, count: int, rng: np.random.Generator) -> Floats:
    """Hover points [count, 3], drawn uniformly and then pushed apart."""
    return separate(airspace, rng.uniform(airspace.low_m, airspace.high_m, (count, 3)), rng)


def separate(airspace: Airspace, positions_m: Floats, rng: np.random.Generator) -> Floats:
    """Hover points near `positions_m` [U, 3], inside the airspace and at least its separation apart.

    Points that are valid already stay. In an airspace so full that no room is found, the result is still `crowded`.
    """
    apart_m = airspace.separation_m
    wanted_m = airspace.clip(positions_m)
    positions_m = wanted_m
    for push in range(_PUSH_ROUNDS):
        is_crowded = crowded(positions_m, apart_m)
        if not is_crowded.any():
            return positions_m
        # Shaking parts points that coincide, or that are jammed in a line or against a wall. It grows with time.
        if push % _ROUNDS_BETWEEN_SHAKES == 0:
            sigma_m = apart_m * (1e-3 + 0.2 * push / _PUSH_ROUNDS)
            shaken_m = positions_m + rng.normal(0, sigma_m, positions_m.shape)
            positions_m = airspace.clip(np.where(is_crowded[:, None], shaken_m, positions_m))
        aim_m = apart_m * (1 + _OVERSHOOT * (1 + push / 10))
        offsets_m = positions_m[:, None] - positions_m
        distances_m = np.maximum(np.linalg.norm(offsets_m, axis=-1, keepdims=True), 1e-9 * apart_m)
        overlaps_m = np.maximum(aim_m - distances_m, 0)
        pushes_m = (offsets_m * overlaps_m / distances_m).sum(axis=1)
        positions_m = airspace.clip(positions_m + _PUSH_SHARE * pushes_m)
    return _on_grid(airspace, wanted_m) if crowded(positions_m, apart_m).any() else positions_m


def scatter_m(airspace: Airspace, count: int, apart_m: float, rng: np.random.Generator) -> Floats | None:
    """Random points [count, 2] at least `apart_m` apart, or None if they do not fit.

    They are drawn by rejection with room to spare if there is any, and else from the nodes of a grid.
    """
    low_m = airspace.low_m[:2]
    high_m = airspace.high_m[:2]
    placed_m = np.zeros((count, 2))
    for index in range(count):
        for _ in range(_DRAWS):
            placed_m[index] = rng.uniform(low_m, high_m)
            if apart_m == 0:
                break
            distances_m = np.linalg.norm(placed_m[:index] - placed_m[index], axis=1)
            if (distances_m >= _SCATTER_SEPARATIONS * apart_m).all():
                break
        else:
            nodes_m = _grid_m(low_m, high_m, apart_m, count)
            if len(nodes_m) < count:
                return None
            return nodes_m[rng.choice(len(nodes_m), count, replace=False)]
    return placed_m


def _most_points(size_m: Floats, apart_m: float) -> float:
    """An upper bound on the points that a box holds so far apart.

    It cuts the box into cells whose diagonal is under that distance, since each holds at most one point. It tries
    leaving none, one and two of the shortest sides uncut.
    """
    sides_m = np.sort(size_m)
    most = math.inf
    for uncut in range(3):
        spare_m2 = apart_m**2 - (sides_m[:uncut] ** 2).sum()
        if spare_m2 > 0:
            cut_sides_m = sides_m[uncut:]
            cell_m = math.sqrt(spare_m2 / len(cut_sides_m))
            most = min(most, float(np.prod(np.floor(cut_sides_m / cell_m) + 1)))
    return most


def _seed_centres(points: Plane, weights: Floats, count: int, rng: np.random.Generator) -> Plane:
    """Draw centres among the points, each by its weight times its squared distance from the centres so far."""
    centres = np.empty(count, dtype=complex)
    nearest_m2 = np.ones(len(points))
    for index, draw in enumerate(rng.random(count)):
        odds = np.cumsum(weights * nearest_m2 + 1e-30)
        centres[index] = points[np.searchsorted(odds, draw * odds[-1])]
        new_m2 = np.abs(points - centres[index]) ** 2
        nearest_m2 = new_m2 if index == 0 else np.minimum(nearest_m2, new_m2)
    return centres


def _on_grid(airspace: Airspace, wanted_m: Floats) -> Floats:
    """Each point in turn takes the nearest free node of a grid, which fits where pushing jams."""
    free_m = _grid_m(airspace.low_m, airspace.high_m, airspace.separation_m * (1 - 1e-12), len(wanted_m))
    if len(free_m) < len(wanted_m):
        return wanted_m
    placed_m = np.empty_like(wanted_m)
    for uav, point_m in enumerate(wanted_m):
        node = np.linalg.norm(free_m - point_m, axis=1).argmin()
        placed_m[uav] = free_m[node]
        free_m[node] = np.inf
    return placed_m


def _grid_m(low_m: Floats, high_m: Floats, apart_m: float, most: int) -> Floats:
    """The nodes of a grid that spans a box at least `apart_m` apart, with no more than `most` along a side."""
    counts = np.minimum((high_m - low_m) // apart_m + 1, most).astype(int)
    cells = np.argwhere(np.ones(counts))
    return np.asarray(low_m + cells * (high_m - low_m) / np.maximum(counts - 1, 1))
