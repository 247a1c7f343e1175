"""Clear routes for a UAV that can hover: Dijkstra's search on a lattice, then string pulling.

The lattice is draped over the site at a chosen height above the ground, rises over what is in the way, and has a hole
where that would take it above the band. One search from a goal answers for every start.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from uav_mec_core import Bools, Floats, Ints
from uav_mec_core.site.rasters import densified
from uav_mec_core.site.site_airspace import SiteAirspace

_FINEST_SPACING_M = 8.0
_MOST_NODES = 20_000
_CLIMB_COST = 4.0  # a metre up or down, in level metres; about the ratio of their speeds
_JOINING_OFFSETS = np.argwhere(np.ones((7, 7))) - 3  # to the nodes around a point through which it may join the lattice
_NO_OFFSET = np.zeros((1, 2), np.int64)
_BAND_SAMPLE_M = 2.0  # along a leg, to test that it stays in the band
_TOP_SAMPLES = 5  # along each side of a node's square
_BETWEEN_SAMPLES = 0.1  # of the relief among those, by which the ceiling may be lower between them
_SPARE_M = 0.02
_ROUNDING_M = 1e-6

_PointKey: TypeAlias = tuple[float, ...]
"""A point as a tuple, which a cache can hash."""


class _PathTree(NamedTuple):
    """The shortest ways from every node to one goal."""

    nodes_m: Floats  # [n, 3]
    costs_m: Floats  # ∞ where there is no way
    next_nodes: Ints  # below 0 at the last


class Roadmap:
    """The routes over one site.

    With `serving`, they stay in the airspace and its band. Otherwise they may be anywhere below its ceiling.
    """

    def __init__(self, airspace: SiteAirspace, serving: bool) -> None:
        self._airspace = airspace
        self._serving = serving
        raster = airspace.map
        area_m2 = math.prod(raster.shape) * raster.cell_m**2
        wanted_spacing_m = max(_FINEST_SPACING_M, math.sqrt(area_m2 / _MOST_NODES))
        step = math.ceil(wanted_spacing_m / raster.cell_m)
        self._cells_per_node = step
        self.spacing_m = step * raster.cell_m

        rows = np.arange(step // 2, raster.shape[0], step)
        columns = np.arange(step // 2, raster.shape[1], step)
        self._shape = (len(rows), len(columns))
        self._xy_m = raster.centres_m(rows[:, None], columns).reshape(-1, 2)
        self._ground_m = airspace.ground_m(self._xy_m)
        # A node answers for a little more than its own square, so that the way to each neighbour is covered.
        window = 2 * (step // 2) + 3
        at_nodes = np.ix_(rows, columns)
        self._floor_m = ndimage.maximum_filter(raster.floor_m, window)[at_nodes].ravel() + _SPARE_M
        under_zones_m = ndimage.minimum_filter(raster.ceiling_m, window)[at_nodes].ravel() - _SPARE_M
        self._ceiling_m = np.minimum(under_zones_m, self._lowest_top_m(window * raster.cell_m))

        self._cached_tree = lru_cache(64)(self._search)
        self._cached_corners_m = lru_cache(256)(self._find_corners_m)

    def corners_m(
        self, start_m: Floats, goal_m: Floats, height_m: float, home_m: Floats | None = None
    ) -> Floats | None:
        """The corners [n, 3] of straight, clear legs to the goal, which is the last. None if there is no way.

        Args:
            height_m: Above the ground, at which to fly where that is clear.
            home_m: Where the route may go straight up and down.
        """
        home = None if home_m is None else tuple(home_m)
        return self._cached_corners_m(tuple(start_m), tuple(goal_m), height_m, home)

    def ahead_m(self, start_m: Floats, goal_m: Floats, height_m: float, count: int) -> Floats:
        """The first few nodes [n ≤ count, 3] of the way to the goal; none if there is no way."""
        tree = self._cached_tree(tuple(goal_m), height_m, None)
        return next(self._ways_m(tree, start_m, most_nodes=count), np.zeros((0, 3)))

    def reaches(self, points_m: Floats, goal_m: Floats) -> Floats:
        """For each point [n, 3], about how far it is to the goal; ∞ if no way leads there."""
        tree = self._cached_tree(tuple(goal_m), self._airspace.ceiling_m, None)
        nodes = self._nodes_around(points_m, _NO_OFFSET)[:, 0]
        return np.asarray(tree.costs_m[nodes])

    def _lowest_top_m(self, side_m: float) -> Floats:
        """The lowest z of the band's ceiling over a square of that side around each node."""
        offsets_m = np.linspace(-side_m / 2, side_m / 2, _TOP_SAMPLES)
        points_m = self._xy_m[:, None] + np.stack(np.meshgrid(offsets_m, offsets_m), axis=-1).reshape(-1, 2)
        tops_m = np.broadcast_to(self._airspace.top_m(points_m), points_m.shape[:-1])
        return np.asarray(tops_m.min(axis=1) - _BETWEEN_SAMPLES * np.ptp(tops_m, axis=1))

    def _search(self, goal: _PointKey, height_m: float, home: _PointKey | None) -> _PathTree:
        """Drape the lattice at that height, and search it from the nearest node that one hop joins to the goal."""
        airspace = self._airspace
        least_height_m = airspace.floor_m if self._serving else 0.0
        low_m = np.maximum(self._floor_m, self._ground_m + least_height_m)
        is_free = low_m <= self._ceiling_m
        if self._serving:
            is_free &= airspace.contains(self._xy_m)
        z_m = np.where(is_free, np.clip(self._ground_m + height_m, low_m, self._ceiling_m), 0)
        nodes_m = np.column_stack([self._xy_m, z_m])

        goal_m = np.array(goal)
        near = self._nodes_around(goal_m[None], _JOINING_OFFSETS)[0]
        near = near[is_free[near]]
        distances_m = np.linalg.norm(self._xy_m[near] - goal_m[:2], axis=1)
        for node in near[np.argsort(distances_m)]:
            if self._hop_m(nodes_m[node], goal_m, home) is not None:
                graph = self._graph(nodes_m, low_m, is_free)
                costs_m, next_nodes = dijkstra(graph, directed=False, indices=node, return_predecessors=True)
                return _PathTree(nodes_m=nodes_m, costs_m=costs_m, next_nodes=next_nodes)
        return _PathTree(nodes_m=nodes_m, costs_m=np.full(len(z_m), np.inf), next_nodes=np.full(len(z_m), -1))

    def _graph(self, nodes_m: Floats, low_m: Floats, is_free: Bools) -> sparse.csr_array:
        """The edges between free neighbours that a UAV can fly level, at the z of the higher or of the lower."""
        tails, heads = _neighbour_pairs(self._shape)
        z_m = nodes_m[:, 2]
        lower_ceiling_m = np.minimum(self._ceiling_m[tails], self._ceiling_m[heads])
        higher_floor_m = np.maximum(low_m[tails], low_m[heads])
        clear_above = np.maximum(z_m[tails], z_m[heads]) <= lower_ceiling_m
        clear_below = np.minimum(z_m[tails], z_m[heads]) >= higher_floor_m
        is_open = is_free[tails] & is_free[heads] & (clear_above | clear_below)
        tails = tails[is_open]
        heads = heads[is_open]
        costs_m = _cost_m(nodes_m[tails] - nodes_m[heads])
        return sparse.csr_array((costs_m, (tails, heads)), shape=(len(z_m), len(z_m)))

    def _ways_m(self, tree: _PathTree, start_m: Floats, most_nodes: float = math.inf) -> Iterator[Floats]:
        """The nodes on the way to the goal, from each node near the start in turn; the nearest first."""
        near = self._nodes_around(start_m[None], _JOINING_OFFSETS)[0]
        near = near[np.isfinite(tree.costs_m[near])]
        for first in near[np.argsort(_cost_m(tree.nodes_m[near] - start_m))].tolist():
            way = [first]
            while len(way) < most_nodes and tree.next_nodes[way[-1]] >= 0:
                way.append(tree.next_nodes[way[-1]])
            yield tree.nodes_m[way]

    def _find_corners_m(
        self, start: _PointKey, goal: _PointKey, height_m: float, home: _PointKey | None
    ) -> Floats | None:
        """Climb or descend to that height, cross in one hop or along the lattice, and climb or descend to the goal."""
        start_m = np.array(start)
        goal_m = np.array(goal)
        corners_m = []
        entry_m = self._at_height_m(start_m, height_m, home)
        if entry_m is None:
            entry_m = start_m
        else:
            corners_m.append(entry_m)
        exit_m = self._at_height_m(goal_m, height_m, home)
        if exit_m is None:
            exit_m = goal_m

        crossing_m = self._hop_m(entry_m, exit_m, home)
        if crossing_m is None:
            for way_m in self._ways_m(self._cached_tree(goal, height_m, home), entry_m):
                if self._hop_m(entry_m, way_m[0], home) is not None:
                    crossing_m = self._pull_string_m(entry_m, np.vstack([way_m, exit_m]), home)
                    break
        if crossing_m is None:
            return None
        return np.array([*corners_m, *crossing_m, goal_m])

    def _pull_string_m(self, here_m: Floats, way_m: Floats, home: _PointKey | None) -> list[Floats] | None:
        """The corners of a shorter way: from each, go to the farthest of a few points ahead that one hop reaches."""
        corners_m: list[Floats] = []
        ahead = len(way_m)
        while ahead:
            hop_m = self._hop_m(here_m, way_m[ahead - 1], home)
            if hop_m is None:
                ahead = 2 * ahead // 3
                continue
            corners_m += hop_m
            here_m = way_m[ahead - 1]
            way_m = way_m[ahead:]
            ahead = len(way_m)
        return None if len(way_m) else corners_m

    def _at_height_m(self, point_m: Floats, height_m: float, home: _PointKey | None) -> Floats | None:
        """The place straight above or below a point that is as near to that height as is clear, if a UAV gets there."""
        airspace = self._airspace
        cell = airspace.map.cells(point_m)
        lowest_m = float(airspace.map.floor_m[cell]) + _SPARE_M
        highest_m = min(float(airspace.map.ceiling_m[cell]) - _SPARE_M, float(airspace.top_m(point_m)))
        if lowest_m > highest_m:
            return None
        place_m = airspace.above_ground(point_m, height_m)
        place_m[2] = min(max(place_m[2], lowest_m), highest_m)
        return place_m if self._allows(np.array([point_m, place_m]), home) else None

    def _hop_m(self, from_m: Floats, to_m: Floats, home: _PointKey | None) -> list[Floats] | None:
        """The corners of one straight leg, or else of a level and a vertical one, in either order."""
        if self._allows(np.array([from_m, to_m]), home):
            return [to_m]
        if from_m[2] == to_m[2]:
            return None
        low_m, high_m = (from_m, to_m) if from_m[2] < to_m[2] else (to_m, from_m)
        above_low_m = np.append(low_m[:2], high_m[2])
        below_high_m = np.append(high_m[:2], low_m[2])
        for corner_m in (above_low_m, below_high_m):
            if self._allows(np.array([from_m, corner_m, to_m]), home):
                return [corner_m, to_m]
        return None

    def _allows(self, path_m: Floats, home: _PointKey | None) -> bool:
        home_m = None if home is None else np.array(home)
        if not self._airspace.is_clear(path_m, home_m):
            return False
        if not self._serving:
            return True
        return bool(self._airspace.contains(densified(path_m, _BAND_SAMPLE_M), _ROUNDING_M).all())

    def _nodes_around(self, points_m: Floats, offsets: Ints) -> Ints:
        """The nodes [n, m] at offsets [m, 2] from that of each point. Those beyond the edge are taken on the edge."""
        cell_rows, cell_columns = self._airspace.map.cells(points_m)
        rows = cell_rows[:, None] // self._cells_per_node + offsets[:, 0]
        columns = cell_columns[:, None] // self._cells_per_node + offsets[:, 1]
        return np.asarray(np.ravel_multi_index((rows, columns), self._shape, mode="clip"))


def _neighbour_pairs(shape: tuple[int, int]) -> tuple[Ints, Ints]:
    """The two ends of every edge of a lattice in which a node has eight neighbours."""
    nodes = np.arange(math.prod(shape)).reshape(shape)
    pairs = [
        (nodes[:, :-1], nodes[:, 1:]),  # along a row
        (nodes[:-1], nodes[1:]),  # along a column
        (nodes[:-1, :-1], nodes[1:, 1:]),  # and along both diagonals
        (nodes[:-1, 1:], nodes[1:, :-1]),
    ]
    tails = np.concatenate([tail.ravel() for tail, _ in pairs])
    heads = np.concatenate([head.ravel() for _, head in pairs])
    return tails, heads


def _cost_m(steps_m: Floats) -> Floats:
    """What steps [n, 3] cost, in level metres."""
    return np.asarray(np.hypot(steps_m[:, 0], steps_m[:, 1]) + _CLIMB_COST * np.abs(steps_m[:, 2]))


@lru_cache(maxsize=4)
def roadmap(airspace: SiteAirspace, serving: bool = False) -> Roadmap:
    """A site's roadmap. It is built once, and keeps the searches that have been made on it."""
    return Roadmap(airspace, serving)
