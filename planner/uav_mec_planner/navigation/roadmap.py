"""Clear routes for a UAV that can hover: Dijkstra's search on a lattice, then string pulling.

The lattice is draped over the site at a chosen height above the ground, rises over what is in the way, and has a hole
where that would take it above the band. One search from a goal answers for every start.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from uav_mec_core import Floats, Ints
from uav_mec_core.site.rasters import densified
from uav_mec_core.site.site_airspace import SiteAirspace

_FINEST_M, _MOST_NODES = 8.0, 20_000
_CLIMB_COST = 4.0  # a metre up or down, in level metres; about the ratio of their speeds
_NEAR = np.argwhere(np.ones((7, 7))) - 3  # the nodes around a point through which it may join the lattice
_SPARE_M = 0.02
_ROUNDING_M = 1e-6


class _Field(NamedTuple):
    """The ways from every node to one goal."""

    nodes_m: Floats  # [n, 3]
    costs_m: Floats  # ∞ where there is none
    onward: Ints  # the next node; below 0 at the last


class Roadmap:
    """With `serving`, routes stay in the airspace and its band. Otherwise they may be anywhere below its ceiling."""

    def __init__(self, airspace: SiteAirspace, serving: bool) -> None:
        self._airspace, self._serving, raster = airspace, serving, airspace.map
        area_m2 = math.prod(raster.shape) * raster.cell_m**2
        self._step = step = math.ceil(max(_FINEST_M, math.sqrt(area_m2 / _MOST_NODES)) / raster.cell_m)
        self.spacing_m = step * raster.cell_m
        rows, columns = (np.arange(step // 2, count, step) for count in raster.shape)
        self._shape, self._xy_m = (len(rows), len(columns)), raster.centres_m(rows[:, None], columns).reshape(-1, 2)
        # A node answers for a little more than its own square, so that the way to each neighbour is covered.
        size, at = 2 * (step // 2) + 3, np.ix_(rows, columns)
        self._floor_m = ndimage.maximum_filter(raster.floor_m, size)[at].ravel() + _SPARE_M
        self._ceiling_m = ndimage.minimum_filter(raster.ceiling_m, size)[at].ravel() - _SPARE_M
        self._ground_m = airspace.ground_m(self._xy_m)
        self._field = lru_cache(64)(self._search)
        self._corners = lru_cache(256)(self._pulled)

    def corners_m(
        self, start_m: Floats, goal_m: Floats, height_m: float, home_m: Floats | None = None
    ) -> Floats | None:
        """The corners [n, 3] of straight, clear legs to the goal, which is the last. None if there is no way.

        Args:
            height_m: Above the ground, at which to fly where that is clear.
            home_m: Where the route may go straight up and down.
        """
        return self._corners(tuple(start_m), tuple(goal_m), height_m, None if home_m is None else tuple(home_m))

    def ahead_m(self, start_m: Floats, goal_m: Floats, height_m: float, count: int) -> Floats:
        """The first few nodes [n ≤ count, 3] of the way to the goal; none if there is no way."""
        field = self._field(tuple(goal_m), height_m, None)
        return next(self._chains_m(field, start_m, count), np.zeros((0, 3)))

    def reaches(self, points_m: Floats, goal_m: Floats) -> Floats:
        """For each point [n, 3], about how far it is to the goal; ∞ if no way leads there."""
        costs_m = self._field(tuple(goal_m), self._airspace.ceiling_m, None).costs_m
        return np.asarray(costs_m[self._nodes(points_m, np.zeros((1, 2), np.int64))[:, 0]])

    def _search(self, goal: tuple[float, ...], height_m: float, home: tuple[float, ...] | None) -> _Field:
        airspace = self._airspace
        low_m = np.maximum(self._floor_m, self._ground_m + airspace.floor_m * self._serving)
        high_m = np.minimum(self._ceiling_m, self._ground_m + airspace.ceiling_m)
        free = (low_m <= high_m) & (airspace.contains(self._xy_m) | (not self._serving))
        z_m = np.where(free, np.clip(self._ground_m + height_m, low_m, high_m), 0)
        nodes_m, grid = np.column_stack([self._xy_m, z_m]), np.arange(len(z_m)).reshape(self._shape)

        pairs = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:]), (grid[:-1, :-1], grid[1:, 1:])]
        pairs.append((grid[:-1, 1:], grid[1:, :-1]))
        a, b = (np.concatenate([side.ravel() for side in sides]) for sides in zip(*pairs, strict=True))
        over = np.maximum(z_m[a], z_m[b]) <= np.minimum(self._ceiling_m[a], self._ceiling_m[b])
        under = np.minimum(z_m[a], z_m[b]) >= np.maximum(low_m[a], low_m[b])
        open_ = free[a] & free[b] & (over | under)
        a, b = a[open_], b[open_]
        graph = sparse.csr_array((_cost_m(nodes_m[a] - nodes_m[b]), (a, b)), shape=(len(z_m),) * 2)

        goal_m, near = np.array(goal), self._nodes(np.array([goal]), _NEAR)[0]
        near = near[free[near]]
        near = near[np.argsort(np.linalg.norm(self._xy_m[near] - goal_m[:2], axis=1))]
        last = next((node for node in near if self._hop_m(nodes_m[node], goal_m, home) is not None), None)
        if last is None:
            return _Field(nodes_m, np.full(len(z_m), np.inf), np.full(len(z_m), -1))
        return _Field(nodes_m, *dijkstra(graph, directed=False, indices=last, return_predecessors=True))

    def _chains_m(self, field: _Field, start_m: Floats, most: int = 1 << 30) -> Iterator[Floats]:
        """The nodes on the way to the goal, from each node near the start in turn; the nearest first."""
        near = self._nodes(start_m[None], _NEAR)[0]
        near = near[np.isfinite(field.costs_m[near])]
        for node in near[np.argsort(_cost_m(field.nodes_m[near] - start_m))].tolist():
            chain = [node]
            while len(chain) < most and (node := field.onward[node]) >= 0:
                chain.append(node)
            yield field.nodes_m[chain]

    def _pulled(
        self, start: tuple[float, ...], goal: tuple[float, ...], height_m: float, home: tuple[float, ...] | None
    ) -> Floats | None:
        """From each corner, go to the farthest of a few nodes ahead that one hop reaches."""
        here_m, goal_m, corners_m = np.array(start), np.array(goal), list[Floats]()
        if (layer_m := self._in_layer(here_m, height_m, home)) is not None:
            corners_m.append(here_m := layer_m)
        last_m = [point_m for point_m in (self._in_layer(goal_m, height_m, home), goal_m) if point_m is not None]
        if (hop_m := self._hop_m(here_m, last_m[0], home)) is not None:
            return np.array([*corners_m, *hop_m, goal_m])
        chains_m = self._chains_m(self._field(goal, height_m, home), here_m)
        if (
            chain_m := next((each for each in chains_m if self._hop_m(here_m, each[0], home) is not None), None)
        ) is None:
            return None
        chain_m = np.vstack([chain_m, last_m[0]])
        while count := len(chain_m):
            while (hop_m := self._hop_m(here_m, chain_m[count - 1], home)) is None:
                if not (count := 2 * count // 3):
                    return None
            corners_m += hop_m
            here_m, chain_m = chain_m[count - 1], chain_m[count:]
        return np.array([*corners_m, goal_m])

    def _in_layer(self, point_m: Floats, height_m: float, home: tuple[float, ...] | None) -> Floats | None:
        """Straight above or below a point, as near to that height as is clear."""
        raster = self._airspace.map
        layer_m = self._airspace.above_ground(point_m, height_m)
        layer_m[2] = max(layer_m[2], raster.floor_m[raster.cells(point_m)] + _SPARE_M)
        fits = self._airspace.height_m(layer_m) <= self._airspace.ceiling_m + _ROUNDING_M
        return layer_m if fits and self._allows(np.array([point_m, layer_m]), home) else None

    def _hop_m(self, from_m: Floats, to_m: Floats, home: tuple[float, ...] | None) -> list[Floats] | None:
        """One straight leg; or else a level one and a vertical one, at the higher end's z or the lower's."""
        if self._allows(np.array([from_m, to_m]), home):
            return [to_m]
        low_m, high_m = sorted((from_m, to_m), key=lambda point_m: point_m[2])
        for corner_m in (
            (np.append(low_m[:2], high_m[2]), np.append(high_m[:2], low_m[2])) if high_m[2] > low_m[2] else ()
        ):
            if self._allows(np.array([from_m, corner_m, to_m]), home):
                return [corner_m, to_m]
        return None

    def _allows(self, path_m: Floats, home: tuple[float, ...] | None) -> bool:
        if not self._airspace.is_clear(path_m, None if home is None else np.array(home)):
            return False
        return not self._serving or bool(self._airspace.contains(densified(path_m, 2.0), _ROUNDING_M).all())

    def _nodes(self, points_m: Floats, offsets: Ints) -> Ints:
        """[n, offsets]: those around each point."""
        around = np.stack(self._airspace.map.cells(points_m), axis=-1)[:, None] // self._step + offsets
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(around, -1, 0)), self._shape, mode="clip"))


def _cost_m(steps_m: Floats) -> Floats:
    return np.asarray(np.hypot(steps_m[:, 0], steps_m[:, 1]) + _CLIMB_COST * np.abs(steps_m[:, 2]))


@lru_cache(maxsize=4)
def roadmap(airspace: SiteAirspace, serving: bool = False) -> Roadmap:
    """Built once for a site, with all the searches that have been made on it."""
    return Roadmap(airspace, serving)
