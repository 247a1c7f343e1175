"""Thins a path to few waypoints, by Douglas and Peucker's method, worst stretch first."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

from uav_mec_core import Floats
from uav_mec_core.physics.separation import closest_approach_m

CLOSE_ENOUGH_M = 0.1


class _Stretch(NamedTuple):
    """A part of a path that is replaced by a straight line. In a heap, the one that most needs splitting is first."""

    is_allowed: bool
    negated_error_m: float
    first: int
    split: int  # the point that is farthest from the line
    last: int

    @property
    def error_m(self) -> float:
        return abs(self.negated_error_m)

    @property
    def will_do(self) -> bool:
        return self.is_allowed and self.error_m <= CLOSE_ENOUGH_M


def thin(path_m: Floats, most_points: int, allows: Callable[[Floats], bool] = lambda _: True) -> tuple[Floats, float]:
    """The points of a path that are kept, and the farthest that any other is from the thinned path.

    Args:
        allows: Whether a straight leg [2, 3] may be flown. One that may not is split first, however near it is.
    """

    def stretch(first: int, last: int) -> _Stretch:
        inner_m = path_m[first + 1 : last]
        if not len(inner_m):  # the path's own leg, which no split can improve
            return _Stretch(is_allowed=True, negated_error_m=0.0, first=first, split=first, last=last)
        errors_m = closest_approach_m(path_m[first] - inner_m, path_m[last] - inner_m)
        return _Stretch(
            is_allowed=allows(path_m[[first, last]]),
            negated_error_m=-float(errors_m.max()),
            first=first,
            split=first + 1 + int(errors_m.argmax()),
            last=last,
        )

    end = len(path_m) - 1
    kept = {0, end}
    stretches = [stretch(0, end)]
    while len(kept) < most_points and not stretches[0].will_do:
        worst = heapq.heappop(stretches)
        kept.add(worst.split)
        heapq.heappush(stretches, stretch(worst.first, worst.split))
        heapq.heappush(stretches, stretch(worst.split, worst.last))
    return path_m[sorted(kept)], max(each.error_m for each in stretches)
