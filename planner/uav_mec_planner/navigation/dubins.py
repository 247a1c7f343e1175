"""Dubins paths of a turn, a line and a turn, many at a time. Points and headings are east + i × north."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from uav_mec_core.arrays import Floats, Values

Plane: TypeAlias = NDArray[np.complex128]


class Dubins:
    """A batch of n paths. All arguments broadcast to [n, 1].

    Args:
        start, end: Each is a point and a unit heading.
        turns: The first and the last; 1 is to the left, and −1 to the right.

    Attributes:
        exists: Whether a line joins each path's two circles, [n]. If none does, the path's other values mean nothing.
        length_m: With no whole lap of the last turn.
        lap_m: The length of one such lap.
    """

    def __init__(self, start: tuple[Any, Any], end: tuple[Any, Any], turns: tuple[Any, Any], radius_m: Values) -> None:
        start_m, start_heading = start
        end_m, end_heading = end
        self._first_turn, self._last_turn = turns
        self._start_heading = start_heading
        self._radius_m = radius_m
        self._first_centre_m = start_m + 1j * self._first_turn * radius_m * start_heading
        self._last_centre_m = end_m + 1j * self._last_turn * radius_m * end_heading

        # The line is a tangent to both circles, which crosses between them if they turn opposite ways.
        between_m = self._last_centre_m - self._first_centre_m
        across_m = (self._last_turn - self._first_turn) * radius_m
        line_m2 = np.abs(between_m) ** 2 - across_m**2
        self._line_m = np.sqrt(np.maximum(line_m2, 0))
        self._line_heading = np.exp(1j * (np.angle(between_m) - np.angle(self._line_m + 1j * across_m)))

        self._first_arc_m = radius_m * _turned_rad(start_heading, self._line_heading, self._first_turn)
        last_arc_m = radius_m * _turned_rad(self._line_heading, end_heading, self._last_turn)
        self.exists = line_m2[:, 0] >= 0
        self.length_m: Floats = self._first_arc_m + self._line_m + last_arc_m
        self.lap_m = 2 * np.pi * radius_m

    def at(self, flown_m: Floats) -> tuple[Plane, Plane]:
        """The points and headings after distances [n, m]. Past its end, a path goes on round its last turn."""
        radius_m = self._radius_m
        in_first_turn_m = np.minimum(flown_m, self._first_arc_m)
        on_line_m = np.maximum(flown_m - self._first_arc_m, 0)
        early_headings = self._start_heading * np.exp(1j * self._first_turn * in_first_turn_m / radius_m)
        turned_to_m = self._first_centre_m - 1j * self._first_turn * radius_m * early_headings
        early_m = turned_to_m + self._line_heading * on_line_m

        in_last_turn_m = np.maximum(flown_m - self._first_arc_m - self._line_m, 0)
        late_headings = self._line_heading * np.exp(1j * self._last_turn * in_last_turn_m / radius_m)
        late_m = self._last_centre_m - 1j * self._last_turn * radius_m * late_headings

        is_late = in_last_turn_m > 0
        return np.where(is_late, late_m, early_m), np.where(is_late, late_headings, early_headings)


def _turned_rad(from_heading: Any, to_heading: Any, turn: Any) -> Any:
    """The angle from one heading to another, from 0 to 2π, turning that way."""
    return turn * np.angle(to_heading / from_heading) % (2 * np.pi)
