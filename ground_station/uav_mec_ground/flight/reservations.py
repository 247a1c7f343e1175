"""The space-time reservation table, and the test of a path against it by closest point of approach."""

import math
from typing import Annotated, TypeAlias

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Matrix, Out, Rows, columns, kernel, subroutine
from uav_mec_core.physics.airframe import length
from uav_mec_core.physics.circuits import Circuit
from uav_mec_core.physics.separation import closest_square_m2, offset_m
from uav_mec_planner.compiler import compile_kernels

_TOLERANCE = 2e-6  # a little more than a plan may fall short of the separation

_PATH = columns("west_m east_m south_m north_m", whole="owner intended first count")
_Paths: TypeAlias = Annotated[Rows, _PATH, 1]
"""Each with its rows in the table of points, and the box around those."""


class Reservations:
    """Paths that all start at the same tick, each of which stays at its last position for ever.

    A path is a reservation, which its UAV may really be flying, or an intention, which others keep clear if they can.
    Every home is always reserved, and so is every circuit.
    """

    def __init__(self, homes_m: Floats, separation_m: float, circuits: dict[int, Circuit] | None = None) -> None:
        compile_kernels()
        self._homes, self._separation_m, self._circuits = len(homes_m), separation_m * (1 - _TOLERANCE), circuits or {}
        self._paths, self._points_m = np.zeros(1, _PATH), np.zeros((1, 3))  # grown as needed
        self._count = self._points = 0
        for uav, home_m in enumerate(homes_m):
            self.add(uav, home_m[None])

    def reset(self) -> None:
        """Keep only the homes."""
        self._count = self._points = self._homes

    def add(self, uav: int, path_m: Floats, intended: bool = False) -> None:
        row, first = self._count, self._points
        self._count, self._points = row + 1, first + len(path_m)
        if self._count > len(self._paths):
            self._paths = np.resize(self._paths, 2 * self._count)
        if self._points > len(self._points_m):
            self._points_m = np.resize(self._points_m, (2 * self._points, 3))
        _store(self._paths, self._points_m, row, first, uav, intended, path_m)

    def forget_intention(self, uav: int) -> None:
        paths = self._paths[: self._count]
        paths["owner"][(paths["owner"] == uav) & (paths["intended"] > 0)] = -1

    def clear(self, uav: int, path_m: Floats, offset: int = 0, intentions: bool = True) -> bool:
        """Whether a path that starts `offset` ticks from now keeps the separation from all of other UAVs."""
        for owner, circuit in self._circuits.items():
            if owner != uav and circuit.distance_m(path_m[1:]).min(initial=math.inf) < self._separation_m:
                return False
        return _clear(self._paths, self._count, self._points_m, uav, path_m, offset, intentions, self._separation_m)

    def roomy(self, uav: int, path_m: Floats, extra_m: float) -> bool:
        """Whether a path from now keeps `extra_m` beyond the separation; or, where it is nearer, closes in no more."""
        return _roomy(self._paths[self._homes : self._count], self._points_m, uav, path_m, self._separation_m + extra_m)


@kernel
def _store(
    paths: Out[_Paths], points_m: Out[Matrix], row: int, first: int, uav: int, intended: bool, path_m: Matrix
) -> None:
    path = paths[row]
    path.owner, path.intended, path.first, path.count = uav, intended, first, len(path_m)
    path.west_m, path.east_m, path.south_m, path.north_m = _box_m(path_m)
    for slot in range(len(path_m)):
        for axis in range(3):
            points_m[first + slot, axis] = path_m[slot, axis]


@kernel
def _clear(
    paths: _Paths, count: int, points_m: Matrix, uav: int, path_m: Matrix, offset: int, intentions: bool, apart_m: float
) -> bool:
    west_m, east_m, south_m, north_m = _box_m(path_m)
    for path in paths[:count]:
        gap_m = max(path.west_m - east_m, west_m - path.east_m, path.south_m - north_m, south_m - path.north_m)
        if gap_m < apart_m and path.owner != uav and path.owner >= 0 and (intentions or not path.intended):
            before_m = offset_m(path_m, 0, points_m, path.first + min(offset, path.count - 1))
            for slot in range(1, len(path_m)):
                after_m = offset_m(path_m, slot, points_m, path.first + min(offset + slot, path.count - 1))
                if closest_square_m2(before_m, after_m) < apart_m * apart_m:
                    return False
                before_m = after_m
    return True


@kernel
def _roomy(paths: _Paths, points_m: Matrix, uav: int, path_m: Matrix, apart_m: float) -> bool:
    for path in paths:
        least_m = min(apart_m, length(*offset_m(path_m, 0, points_m, path.first)))
        for slot in range(len(path_m) * (path.owner != uav and path.owner >= 0)):
            if length(*offset_m(path_m, slot, points_m, path.first + min(slot, path.count - 1))) < least_m:
                return False
    return True


@subroutine
def _box_m(path_m: Matrix) -> tuple[float, float, float, float]:
    west_m, east_m, south_m, north_m = math.inf, -math.inf, math.inf, -math.inf
    for slot in range(len(path_m)):
        west_m, east_m = min(west_m, path_m[slot, 0]), max(east_m, path_m[slot, 0])
        south_m, north_m = min(south_m, path_m[slot, 1]), max(north_m, path_m[slot, 1])
    return west_m, east_m, south_m, north_m
