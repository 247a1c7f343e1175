"""Turns the velocities that a policy asks for into steps that are flyable, inside the airspace, clear and apart.

Each multirotor holds the line from where it is to where it could stop. It takes the first of the wanted velocity and a
few turns of it whose line is clear of all others; failing that it brakes along the line that it already holds. The
ground station checks every step again.
"""

import math
from typing import Any

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Cube, Flags, Matrix, Vector, kernel, subroutine
from uav_mec_core.messages.situation import Situation
from uav_mec_core.physics.airframe import Airframe, length, next_velocity_mps
from uav_mec_core.physics.envelope import Envelope

from .wings import fixed_wing_velocity_mps

_TURNS_RAD = np.radians([0, -45, 45, -90, 90])  # to the right first, so that two who meet agree
_NO_TURN_FITS = -1
_HERE, _OLD_STOP, _NEW_STOP = range(3)  # a UAV's points in the fleet's lines [U, 3, 3]
_SEPARATIONS = 2.0  # between lines. Any nearer, and the station often finds no way home for both, and holds one
_ROUNDING_M = 1e-9
_ROUNDING_SLOTS = 1e-6
_PARALLEL_SINE2 = 1e-12  # the squared sine of an angle below which two lines count as parallel


class SafetyFilter:
    """Changes the fleet's wanted velocities as far as it must to make them safe."""

    def __init__(self, scenario: Scenario) -> None:
        self._airspace = scenario.airspace
        self._slot_s = scenario.time.slot_s
        self._has_site = scenario.site is not None
        self._box_m = np.array([scenario.airspace.low_m, scenario.airspace.high_m])
        self._envelopes = [Envelope(scenario, uav) for uav in range(len(scenario.uavs))]
        self._frames = [envelope.airframe for envelope in self._envelopes]
        level_mps = scenario.uav.max_speed_mps
        vertical_mps = [envelope.vertical_mps for envelope in self._envelopes]
        self._top_mps = np.column_stack([level_mps, level_mps, vertical_mps])
        self._change_mps = np.array([[frame.acceleration_mps2 * frame.slot_s] for frame in self._frames])  # in a slot
        self._hovers = np.array([not uav.fixed_wing for uav in scenario.uavs])

    def steps_m(self, situation: Situation, shares: Floats) -> Floats:
        """The next positions [U, 3], for ground velocities [U, 3] that are given as shares of each UAV's top speeds."""
        assert situation.setpoints is not None
        positions_m, velocities_mps = situation.setpoints
        wanted_mps = shares * self._top_mps
        stop_slots = _slots_to_stop(_speeds_mps(velocities_mps), self._change_mps)
        bounded_mps = self._within_airspace_mps(positions_m, wanted_mps, stop_slots)

        # Each UAV brakes along its old line, unless it is given something better.
        flown_mps = velocities_mps * (1 - 1 / stop_slots)
        stops_m = positions_m + velocities_mps * (stop_slots - 1) * self._slot_s / 2
        lines_m = np.stack([positions_m, stops_m, stops_m], axis=1)
        for uav in situation.available.nonzero()[0].tolist():
            if not self._hovers[uav]:
                flown_mps[uav] = fixed_wing_velocity_mps(
                    self._envelopes[uav], positions_m[uav], velocities_mps[uav], wanted_mps[uav], situation.wind_mps
                )
            elif course := self._clear_course(situation, lines_m, uav, velocities_mps[uav], bounded_mps[uav]):
                flown_mps[uav], lines_m[uav, _NEW_STOP] = course
        return np.asarray(positions_m + flown_mps * self._slot_s)

    def _within_airspace_mps(self, positions_m: Floats, wanted_mps: Floats, stop_slots: Floats) -> Floats:
        """The wanted velocities, cut down to what stays in the airspace for a step and a stop."""
        slots = np.maximum(stop_slots, _slots_to_stop(_speeds_mps(wanted_mps), self._change_mps))
        reach_s = _reach_s(slots, self._slot_s)
        aims_m = positions_m + wanted_mps * reach_s
        if self._has_site:  # the band follows the ground
            aims_m = self._airspace.clip(aims_m)
        else:
            aims_m = np.minimum(np.maximum(aims_m, self._box_m[0]), self._box_m[1])
        return np.asarray((aims_m - positions_m) / reach_s)

    def _clear_course(
        self, situation: Situation, lines_m: Floats, uav: int, velocity_mps: Floats, wanted_mps: Floats
    ) -> tuple[Floats, Floats] | None:
        """A multirotor's next velocity and where it could stop from that, by the first turn that is apart and clear."""
        first_turn = 0
        while True:
            turn, flown_mps, stop_m = _first_fitting_turn(
                frame=self._frames[uav],
                lines_m=lines_m,
                counted=situation.available & self._hovers,
                box_m=self._box_m,
                apart_m=_SEPARATIONS * self._airspace.separation_m,
                uav=uav,
                velocity_mps=velocity_mps,
                wanted_mps=wanted_mps,
                wind_mps=situation.wind_mps,
                first_turn=first_turn,
            )
            if turn == _NO_TURN_FITS:
                return None
            if not self._has_site or self._airspace.is_clear(np.array([lines_m[uav, _HERE], stop_m])):
                return flown_mps, stop_m
            first_turn = turn + 1


def _speeds_mps(velocities_mps: Floats) -> Floats:
    """The lengths of velocities [U, 3], as [U, 1]."""
    return np.asarray(np.sqrt((velocities_mps * velocities_mps).sum(axis=1, keepdims=True)))


@subroutine
def _slots_to_stop(speed_mps: Any, change_mps: Any) -> Any:
    """The slots that it takes to stop by braking evenly, as the station's holds do. For numbers or arrays."""
    return np.floor(speed_mps / change_mps + _ROUNDING_SLOTS) + 1


@subroutine
def _reach_s(stop_slots: Any, slot_s: float) -> Any:
    """The time in which a steady velocity goes as far as one step at it and the stop after that."""
    return (stop_slots + 1) * slot_s / 2


@kernel
def _first_fitting_turn(
    frame: Airframe,
    lines_m: Cube,
    counted: Flags,
    box_m: Matrix,
    apart_m: float,
    uav: int,
    velocity_mps: Vector,
    wanted_mps: Vector,
    wind_mps: Vector,
    first_turn: int,
) -> tuple[int, Floats, Floats]:
    """The first turn of the wanted velocity, from `first_turn` on, whose line fits; with its velocity and its stop."""
    flown_mps = np.zeros(3)
    stop_m = np.zeros(3)
    for turn in range(first_turn, len(_TURNS_RAD)):
        cos = math.cos(_TURNS_RAD[turn])
        sin = math.sin(_TURNS_RAD[turn])
        east_mps = cos * wanted_mps[0] - sin * wanted_mps[1]
        north_mps = sin * wanted_mps[0] + cos * wanted_mps[1]
        next_mps = next_velocity_mps(frame, velocity_mps, (east_mps, north_mps, wanted_mps[2]), wind_mps)
        speed_mps = length(next_mps[0], next_mps[1], next_mps[2])
        reach_s = _reach_s(_slots_to_stop(speed_mps, frame.acceleration_mps2 * frame.slot_s), frame.slot_s)
        for axis in range(3):
            flown_mps[axis] = next_mps[axis]
            stop_m[axis] = lines_m[uav, _HERE, axis] + next_mps[axis] * reach_s
        if _stays_in_box(lines_m[uav, _HERE], stop_m, box_m) and _stays_apart(lines_m, counted, uav, stop_m, apart_m):
            return turn, flown_mps, stop_m
    return _NO_TURN_FITS, flown_mps, stop_m


@subroutine
def _stays_in_box(here_m: Floats, stop_m: Floats, box_m: Floats) -> bool:
    """Whether a line ends in the box, or no further outside it than it starts."""
    for axis in range(3):
        low_m = min(box_m[0, axis], here_m[axis])
        high_m = max(box_m[1, axis], here_m[axis])
        if not low_m - _ROUNDING_M <= stop_m[axis] <= high_m + _ROUNDING_M:
            return False
    return True


@subroutine
def _stays_apart(lines_m: Floats, counted: Flags, uav: int, stop_m: Floats, apart_m: float) -> bool:
    """Whether a UAV's line to that stop keeps `apart_m` from others' old and new lines, or is no nearer than before."""
    here_m = lines_m[uav, _HERE]
    for other in range(len(lines_m)):
        if other == uav or not counted[other]:
            continue
        there_m = lines_m[other, _HERE]
        for stop in (_OLD_STOP, _NEW_STOP):
            end_m = lines_m[other, stop]
            gap_m = lines_apart_m(here_m, stop_m, there_m, end_m) + _ROUNDING_M
            if gap_m < apart_m and gap_m < lines_apart_m(here_m, lines_m[uav, _OLD_STOP], there_m, end_m):
                return False
    return True


@subroutine
def lines_apart_m(start_m: Floats, end_m: Floats, other_start_m: Floats, other_end_m: Floats) -> float:
    """The least distance between two line segments, whenever each point of them is flown."""
    # The dot products of the two directions, and of the gap between the starts
    own_own = other_other = own_other = own_gap = other_gap = 0.0
    for axis in range(3):
        own = end_m[axis] - start_m[axis]
        other = other_end_m[axis] - other_start_m[axis]
        gap = other_start_m[axis] - start_m[axis]
        own_own += own * own
        other_other += other * other
        own_other += own * other
        own_gap += own * gap
        other_gap += other * gap

    # How far along each segment its nearest point is: first for endless lines, and then for each given the other
    along = 0.0
    determinant = own_own * other_other - own_other * own_other
    if determinant > _PARALLEL_SINE2 * own_own * other_other:
        along = _share(own_gap * other_other - other_gap * own_other, determinant)
    other_along = _share(along * own_other - other_gap, other_other)
    along = _share(other_along * own_other + own_gap, own_own)

    distance_m2 = 0.0
    for axis in range(3):
        own_m = start_m[axis] + along * (end_m[axis] - start_m[axis])
        offset_m = own_m - other_start_m[axis] - other_along * (other_end_m[axis] - other_start_m[axis])
        distance_m2 += offset_m * offset_m
    return math.sqrt(distance_m2)


@subroutine
def _share(part: float, whole: float) -> float:
    """`part` over `whole`, kept between 0 and 1; and 0 of nothing."""
    return min(max(part / whole, 0.0), 1.0) if whole > 0 else 0.0
