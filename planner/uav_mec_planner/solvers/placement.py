"""First hover points for a fleet, inside the airspace and apart.

To hold the altitude, pass `airspace.replace(altitude_m=(h, h))`.
"""

import math

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.errors import InfeasibleError
from ..model.geometry import separations_m
from ..model.scenario import Airspace, Scenario

_LLOYD_ROUNDS = 30
_PUSHES = 200
_OVERSHOOT = 1e-3  # of the separation, so that pushing ends in a finite number of rounds


def require_room(scenario: Scenario) -> None:
    """Raise `InfeasibleError` where the airspace provably cannot hold the fleet at its separation."""
    airspace, count = scenario.airspace, len(scenario.uavs)
    size_m, apart_m = airspace.high_m - airspace.low_m, airspace.separation_m * (1 - 1e-5)
    if apart_m == 0:
        return
    # Cut the box into cells whose diagonal is under the separation: each holds at most one UAV.
    most = math.inf
    for thin in range(3):
        sides_m, rest_m = np.split(np.sort(size_m), [thin])
        spare_m2 = apart_m**2 - (sides_m**2).sum()
        if spare_m2 > 0:
            most = min(most, np.prod(np.floor(rest_m / math.sqrt(spare_m2 / len(rest_m))) + 1))
    if count > most:
        raise InfeasibleError(
            f"{scenario.name}: {count} UAVs cannot keep airspace.separation_m ({airspace.separation_m:g} m) in an "
            f"airspace that holds at most {most:.0f}; widen the airspace, or lower the separation"
        )


def kmeans_m(points_m: Floats, count: int, rng: np.random.Generator, weights: Floats | None = None) -> Floats:
    """The centres [count, 2] of k-means++. With fewer distinct points than centres, some coincide."""
    weights = np.ones(len(points_m)) if weights is None else weights
    points = points_m[:, 0] + 1j * points_m[:, 1]
    centres = np.empty(count, dtype=complex)
    nearest_m2 = np.ones(len(points))
    for index, draw in enumerate(rng.random(count)):
        odds = np.cumsum(weights * nearest_m2 + 1e-30)
        centres[index] = points[np.searchsorted(odds, draw * odds[-1])]
        new_m2 = np.abs(points - centres[index]) ** 2
        nearest_m2 = np.minimum(nearest_m2, new_m2) if index else new_m2
    for _ in range(_LLOYD_ROUNDS):
        members = weights * (np.abs(points - centres[:, None]).argmin(axis=0) == np.arange(count)[:, None])
        mass = members.sum(axis=1)
        before, centres = centres, np.divide(members @ points, mass, out=centres.copy(), where=mass > 0)
        if (before == centres).all():
            break
    return np.column_stack([centres.real, centres.imag])


def clustered_positions(
    airspace: Airspace, points_m: Floats, count: int, rng: np.random.Generator, weights: Floats | None = None
) -> Floats:
    """Hover points [count, 3] over the k-means centres of `points_m`, as low as the separation lets them be."""
    centres_m = kmeans_m(points_m, count, rng, weights)
    return separate(airspace, np.column_stack([centres_m, np.full(count, airspace.altitude_m[0])]), rng)


def random_positions(airspace: Airspace, count: int, rng: np.random.Generator) -> Floats:
    """Hover points [count, 3], drawn uniformly and then pushed apart."""
    return separate(airspace, rng.uniform(airspace.low_m, airspace.high_m, (count, 3)), rng)


def crowded(airspace: Airspace, positions_m: Floats) -> Bools:
    """Which of the hover points [U, 3] are too near another."""
    return np.asarray(separations_m(positions_m[:, None]).min(axis=(1, 2)) < airspace.separation_m * (1 - 1e-9))


def separate(airspace: Airspace, positions_m: Floats, rng: np.random.Generator) -> Floats:
    """Hover points near `positions_m` [U, 3], inside the airspace and at least its separation apart.

    Points that are valid already stay. In an airspace so full that no room is found, the result is still `crowded`.
    """
    low_m, high_m, apart_m = airspace.low_m, airspace.high_m, airspace.separation_m
    wanted_m = positions_m = np.clip(positions_m, low_m, high_m)
    for push in range(_PUSHES):
        near = crowded(airspace, positions_m)
        if not near.any():
            return positions_m
        if push % 25 == 0:  # parts points that coincide, or that are jammed in a line or against a wall
            shake_m = rng.normal(0, apart_m * (1e-3 + 0.2 * push / _PUSHES), positions_m.shape)
            positions_m = np.clip(positions_m + near[:, None] * shake_m, low_m, high_m)
        offsets_m = positions_m[:, None] - positions_m
        distances_m = np.maximum(np.linalg.norm(offsets_m, axis=-1, keepdims=True), 1e-9 * apart_m)
        overlap_m = np.maximum(apart_m * (1 + _OVERSHOOT * (1 + push / 10)) - distances_m, 0)
        positions_m = np.clip(positions_m + 0.6 * (offsets_m * overlap_m / distances_m).sum(axis=1), low_m, high_m)
    return _on_grid(airspace, wanted_m) if crowded(airspace, positions_m).any() else positions_m


def _on_grid(airspace: Airspace, wanted_m: Floats) -> Floats:
    """Each point in turn takes the nearest free node of a grid, which fits where pushing jams."""
    low_m, high_m, count = airspace.low_m, airspace.high_m, len(wanted_m)
    nodes = np.minimum((high_m - low_m) / airspace.separation_m + 1 + 1e-10, count).astype(int)
    if nodes.prod() < count:
        return wanted_m
    free_m = np.stack(np.meshgrid(*map(np.linspace, low_m, high_m, nodes)), axis=-1).reshape(-1, 3)
    placed_m = np.empty_like(wanted_m)
    for uav, point_m in enumerate(wanted_m):
        node = np.linalg.norm(free_m - point_m, axis=1).argmin()
        placed_m[uav], free_m[node] = free_m[node], np.inf
    return placed_m
