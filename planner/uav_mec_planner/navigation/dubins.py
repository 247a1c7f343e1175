"""Dubins paths of a turn, a line and a turn, many at a time. Points and headings are east + i × north."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from uav_mec_core.arrays import Floats, Values

Plane: TypeAlias = NDArray[np.complex128]


class Dubins:
    """Arguments broadcast to [n, 1]. A pose is a point and a unit heading; a turn is 1 to the left, or −1.

    `length_m` is that with no whole lap of the last turn. It means nothing unless the path `exists`.
    """

    def __init__(self, start: tuple[Any, Any], end: tuple[Any, Any], turns: tuple[Any, Any], radius_m: Values) -> None:
        (start_m, self._heading), (end_m, last_heading), (first, last) = start, end, turns
        self._turns, self._radius_m, self.lap_m = turns, radius_m, 2 * np.pi * radius_m
        self._first_m = start_m + 1j * first * radius_m * self._heading  # the centres of the two turns
        self._last_m = end_m + 1j * last * radius_m * last_heading
        between_m, across_m = self._last_m - self._first_m, (last - first) * radius_m
        line_m2 = np.abs(between_m) ** 2 - across_m**2
        self.exists, self._line_m = line_m2[:, 0] >= 0, np.sqrt(np.maximum(line_m2, 0))
        self._course = np.exp(1j * (np.angle(between_m) - np.angle(self._line_m + 1j * across_m)))
        self._turn_m = radius_m * (first * np.angle(self._course / self._heading) % (2 * np.pi))
        last_turn_m = radius_m * (last * np.angle(last_heading / self._course) % (2 * np.pi))
        self.length_m: Floats = self._turn_m + self._line_m + last_turn_m

    def at(self, flown_m: Floats) -> tuple[Plane, Plane]:
        """The points and headings after distances [n, m]. Past its end, a path goes on round its last turn."""
        (first_turn, last_turn), radius_m = self._turns, self._radius_m
        last_m = np.maximum(flown_m - self._turn_m - self._line_m, 0)
        first = self._heading * np.exp(1j * first_turn * np.minimum(flown_m, self._turn_m) / radius_m)
        last = self._course * np.exp(1j * last_turn * last_m / radius_m)
        early_m = (
            self._first_m - 1j * first_turn * radius_m * first + self._course * np.maximum(flown_m - self._turn_m, 0)
        )
        late_m = self._last_m - 1j * last_turn * radius_m * last
        return np.where(last_m > 0, late_m, early_m), np.where(last_m > 0, last, first)
