"""Vectors as tuples of three floats, which compiled code handles without allocating."""

import math
from typing import Any, TypeAlias

from uav_mec_core.kernels import subroutine

Xyz: TypeAlias = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)


@subroutine
def position_of(row: Any) -> Xyz:
    """The columns `x_m`, `y_m` and `z_m` of a row."""
    return (row["x_m"], row["y_m"], row["z_m"])


@subroutine
def along(point: Xyz, direction: Xyz, times: float) -> Xyz:
    """point + times × direction."""
    return (point[0] + times * direction[0], point[1] + times * direction[1], point[2] + times * direction[2])


@subroutine
def minus(first: Xyz, second: Xyz) -> Xyz:
    return (first[0] - second[0], first[1] - second[1], first[2] - second[2])


@subroutine
def dot(first: Xyz, second: Xyz) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@subroutine
def turned(vector: Xyz, angle_rad: float, scale: float) -> Xyz:
    """The vector, turned to the left about the vertical, and scaled."""
    cos = scale * math.cos(angle_rad)
    sin = scale * math.sin(angle_rad)
    return (cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], scale * vector[2])


@subroutine
def clamped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@subroutine
def squared_gap(start: Xyz, end: Xyz, other_start: Xyz, other_end: Xyz) -> float:
    """The squared distance between two line segments.

    It takes the nearest points of the two lines, and clamps each to its segment in turn.
    """
    mine = minus(end, start)
    theirs = minus(other_end, other_start)
    offset = minus(start, other_start)
    my_square = dot(mine, mine) + 1e-30  # a segment may be a point
    their_square = dot(theirs, theirs) + 1e-30
    shared = dot(mine, theirs)
    my_lead = dot(mine, offset)
    their_lead = dot(theirs, offset)
    skew = max(my_square * their_square - shared * shared, 1e-14 * my_square * their_square)  # they may be parallel

    my_share = clamped((shared * their_lead - my_lead * their_square) / skew, 0.0, 1.0)
    their_share = clamped((shared * my_share + their_lead) / their_square, 0.0, 1.0)
    my_share = clamped((shared * their_share - my_lead) / my_square, 0.0, 1.0)
    gap = along(along(offset, mine, my_share), theirs, -their_share)
    return dot(gap, gap)
