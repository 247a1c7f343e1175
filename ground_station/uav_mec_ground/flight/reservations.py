"""The space-time reservation table, and the test of a path against it by closest point of approach."""

import math

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Flags, Indices, Matrix, Out, kernel, subroutine
from uav_mec_core.physics.circuits import Circuit
from uav_mec_core.physics.separation import closest_square_m2, offset_m
from uav_mec_planner.compiler import compile_kernels

_TOLERANCE = 2e-6  # a little more than a plan may fall short of the separation
_NOBODY = -1  # the owner of a path that has been dropped


class Reservations:
    """Paths that all start at the same tick, each of which stays at its last position for ever.

    A path is a reservation, which its UAV may really be flying, or an intention, which others keep clear if they can.
    Every home is always reserved, and so is every circuit.
    """

    def __init__(self, homes_m: Floats, separation_m: float, circuits: dict[int, Circuit] | None = None) -> None:
        compile_kernels()
        self._homes = len(homes_m)
        self._separation_m = separation_m * (1 - _TOLERANCE)
        self._circuits = circuits or {}

        # A table of paths, whose arrays grow as needed. Path n is `points_m[starts[n] : starts[n + 1]]`.
        self._count = 0
        self._owners = np.zeros(0, np.int64)
        self._intended = np.zeros(0, bool)
        self._starts = np.zeros(1, np.int64)
        self._points_m = np.zeros((0, 3))
        self._boxes_m = np.zeros((0, 4))  # the west, east, south and north edges of each path
        self._boxed = 0  # how many paths have their box; `clear` works out the others
        for uav, home_m in enumerate(homes_m):
            self.add(uav, home_m[None])

    def reset(self) -> None:
        """Drop all paths but the homes."""
        self._count = self._homes
        self._boxed = min(self._boxed, self._homes)

    def add(self, uav: int, path_m: Floats, intended: bool = False) -> None:
        row = self._count
        start = self._starts.item(row)
        end = start + len(path_m)
        if row == len(self._owners):
            self._make_room_for_paths(2 * (row + 1))
        if end > len(self._points_m):
            self._points_m = np.resize(self._points_m, (2 * end, 3))
        self._owners[row] = uav
        self._intended[row] = intended
        self._starts[row + 1] = end
        self._points_m[start:end] = path_m
        self._count += 1

    def forget_intention(self, uav: int) -> None:
        self._owners[(self._owners == uav) & self._intended] = _NOBODY

    def clear(self, uav: int, path_m: Floats, offset: int = 0, intentions: bool = True) -> bool:
        """Whether a path that starts `offset` ticks from now keeps the separation from all paths of other UAVs."""
        for owner, circuit in self._circuits.items():
            if owner != uav and circuit.distance_m(path_m[1:]).min(initial=math.inf) < self._separation_m:
                return False
        first_unboxed = self._boxed
        self._boxed = self._count
        return _keeps_apart(
            self._owners[: self._count],
            self._intended,
            self._starts,
            self._points_m,
            self._boxes_m,
            first_unboxed,
            uav,
            path_m,
            offset,
            intentions,
            self._separation_m,
        )

    def roomy(self, uav: int, path_m: Floats, extra_m: float) -> bool:
        """Whether a path from now keeps `extra_m` beyond the separation; or, where it is nearer, closes in no more."""
        rows = np.arange(self._homes, self._count)
        rows = rows[(self._owners[rows] != uav) & (self._owners[rows] != _NOBODY)]
        points = np.minimum(self._starts[rows, None] + np.arange(len(path_m)), self._starts[rows + 1, None] - 1)
        distances_m = np.linalg.norm(path_m - self._points_m[points], axis=-1)  # [other paths, slots]
        least_m = np.minimum(distances_m[:, :1], self._separation_m + extra_m)
        return not (distances_m < least_m).any()

    def _make_room_for_paths(self, count: int) -> None:
        self._owners = np.resize(self._owners, count)
        self._intended = np.resize(self._intended, count)
        self._starts = np.resize(self._starts, count + 1)
        self._boxes_m = np.resize(self._boxes_m, (count, 4))


@kernel
def _keeps_apart(
    owners: Indices,
    intended: Flags,
    starts: Indices,
    points_m: Matrix,
    boxes_m: Out[Matrix],
    first_unboxed: int,
    uav: int,
    path_m: Matrix,
    offset: int,
    intentions: bool,
    apart_m: float,
) -> bool:
    """Test a path against the table of a `Reservations`, after filling in the boxes that the table lacks."""
    for row in range(first_unboxed, len(owners)):
        box_m = _box_m(points_m[starts[row] : starts[row + 1]])
        for edge in range(4):
            boxes_m[row, edge] = box_m[edge]

    west_m, east_m, south_m, north_m = _box_m(path_m)
    for row, owner in enumerate(owners):
        if owner in (uav, _NOBODY) or (intended[row] and not intentions):
            continue
        east_gap_m = max(boxes_m[row, 0] - east_m, west_m - boxes_m[row, 1])
        north_gap_m = max(boxes_m[row, 2] - north_m, south_m - boxes_m[row, 3])
        if max(east_gap_m, north_gap_m) >= apart_m:
            continue
        if _come_close(path_m, points_m[starts[row] : starts[row + 1]], offset, apart_m):
            return False
    return True


@subroutine
def _come_close(path_m: Matrix, other_m: Matrix, offset: int, apart_m: float) -> bool:
    """Whether a path comes within `apart_m` of another, which started `offset` ticks before it."""
    last = len(other_m) - 1
    before_m = offset_m(path_m, 0, other_m, min(offset, last))
    for slot in range(1, len(path_m)):
        after_m = offset_m(path_m, slot, other_m, min(offset + slot, last))
        if closest_square_m2(before_m, after_m) < apart_m * apart_m:
            return True
        before_m = after_m
    return False


@subroutine
def _box_m(path_m: Matrix) -> tuple[float, float, float, float]:
    """The west, east, south and north edges of a path."""
    west_m = south_m = math.inf
    east_m = north_m = -math.inf
    for slot in range(len(path_m)):
        west_m = min(west_m, path_m[slot, 0])
        east_m = max(east_m, path_m[slot, 0])
        south_m = min(south_m, path_m[slot, 1])
        north_m = max(north_m, path_m[slot, 1])
    return west_m, east_m, south_m, north_m
