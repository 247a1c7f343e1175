"""The space-time reservation table, and the test of a path against it by closest point of approach."""

import numpy as np

from uav_mec_planner.model import Floats
from uav_mec_planner.model.circuits import Circuit
from uav_mec_planner.model.separation import closest_approach_m

_TOLERANCE = 2e-6  # a little more than a plan may fall short of the separation


class Reservations:
    """Paths that all start at the same tick, each of which stays at its last position for ever.

    A path is a reservation, which its UAV may really be flying, or an intention, which others keep clear if they can.
    Every home is always reserved, and so is every circuit.
    """

    def __init__(self, homes_m: Floats, separation_m: float, circuits: dict[int, Circuit] | None = None) -> None:
        self._homes_m, self._separation_m = homes_m, separation_m * (1 - _TOLERANCE)
        self._circuits = circuits or {}
        self._owners: list[int] = []
        self._intended: list[bool] = []
        self._table_m = np.zeros((3, 0, 0))  # axis, path, tick; grown as needed
        self._longest_step_m = 0.0

    def add(self, uav: int, path_m: Floats, intended: bool = False) -> None:
        if len(self._homes_m) == 1:
            return
        row = len(self._owners)
        self._grow(row + 1, len(path_m))
        self._table_m[:, row, : len(path_m)] = path_m.T
        self._table_m[:, row, len(path_m) :] = path_m[-1, :, None]
        self._owners.append(uav)
        self._intended.append(intended)
        self._longest_step_m = max(self._longest_step_m, _longest_step_m(path_m))

    def forget_intention(self, uav: int) -> None:
        self._owners = [
            -1 if owner == uav and soft else owner for owner, soft in zip(self._owners, self._intended, strict=True)
        ]

    def clear(self, uav: int, path_m: Floats, offset: int = 0, intentions: bool = True) -> bool:
        """Whether a path that starts `offset` ticks from now keeps the separation from all of other UAVs."""
        if len(self._homes_m) == 1 or len(path_m) < 2:
            return True
        step_m = _longest_step_m(path_m)
        low = np.flatnonzero(path_m[:-1, 2] < self._homes_m[:, 2].max() + self._separation_m + step_m)
        if len(low) and not self._clear_of_homes(uav, path_m[low], path_m[low + 1], step_m):
            return False
        others_circuits = (circuit for owner, circuit in self._circuits.items() if owner != uav)
        if any(circuit.distance_m(path_m[1:]).min() < self._separation_m for circuit in others_circuits):
            return False
        self._grow(len(self._owners), offset + len(path_m))
        apart_m = self._table_m[:, : len(self._owners), offset : offset + len(path_m)] - path_m.T[:, None]
        reach_m = self._separation_m + step_m + self._longest_step_m
        rows, slots = np.nonzero(np.einsum("art,art->rt", apart_m, apart_m)[:, :-1] < reach_m**2)
        owners = np.array(self._owners, dtype=int)[rows]
        others = (owners != uav) & (owners >= 0) & (intentions | ~np.array(self._intended, dtype=bool)[rows])
        rows, slots = rows[others], slots[others]
        return not len(rows) or self._apart(apart_m[:, rows, slots].T, apart_m[:, rows, slots + 1].T)

    def roomy(self, uav: int, path_m: Floats, extra_m: float) -> bool:
        """Whether a path from now keeps `extra_m` beyond the separation; or, where it is nearer, closes in no more."""
        self._grow(len(self._owners), len(path_m))
        rows = [row for row, owner in enumerate(self._owners) if owner not in (uav, -1)]
        apart_m = np.linalg.norm(self._table_m[:, rows, : len(path_m)] - path_m.T[:, None], axis=0)
        return bool((apart_m >= np.minimum(self._separation_m + extra_m, apart_m[:, :1])).all())

    def _clear_of_homes(self, uav: int, from_m: Floats, to_m: Floats, step_m: float) -> bool:
        reach_m = self._separation_m + step_m
        low_m, high_m = from_m.min(axis=0) - reach_m, from_m.max(axis=0) + reach_m
        near = ((self._homes_m >= low_m) & (self._homes_m <= high_m)).all(axis=1)
        near[uav] = False
        homes_m = self._homes_m[near, None]
        return not len(homes_m) or self._apart(from_m - homes_m, to_m - homes_m)

    def _apart(self, start_m: Floats, end_m: Floats) -> bool:
        return bool(closest_approach_m(start_m, end_m).min() >= self._separation_m)

    def _grow(self, rows: int, ticks: int) -> None:
        _, have_rows, have_ticks = self._table_m.shape
        if rows > have_rows or ticks > have_ticks:
            old_m = self._table_m
            self._table_m = np.empty((3, max(have_rows, 2 * rows), have_ticks if ticks <= have_ticks else 2 * ticks))
            if have_ticks:
                self._table_m[:, :have_rows, :have_ticks] = old_m
                self._table_m[:, :have_rows, have_ticks:] = old_m[:, :, -1:]


def _longest_step_m(path_m: Floats) -> float:
    steps_m = path_m[1:] - path_m[:-1]
    return float(np.einsum("na,na->n", steps_m, steps_m).max(initial=0) ** 0.5)
