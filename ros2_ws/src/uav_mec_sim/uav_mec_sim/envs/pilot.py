"""Turns the velocities that a policy asks for into steps that are flyable, inside the airspace, clear and apart.

Each multirotor holds the line from where it is to where it could stop. It takes the first of the wanted velocity and a
few turns of it whose line is clear of all others; failing that it brakes along the line that it already holds. The
ground station checks every step again.
"""

import cmath
import math

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Cube, Flags, Matrix, Out, Vector, kernel, subroutine
from uav_mec_core.messages.situation import Situation
from uav_mec_core.physics.airframe import Airframe, length, next_velocity_mps
from uav_mec_core.physics.envelope import Envelope

_TURNS_RAD = np.radians([0, -45, 45, -90, 90])  # to the right first, so that two who meet agree
_HERE, _OLD_STOP, _NEW_STOP, _WANTED, _FLOWN, _BRAKING = range(6)  # a UAV's vectors in the table of a slot
_TURNING_SHARE = 0.7  # of a fixed wing's acceleration, with which it must be able to circle inside the airspace
_SEPARATIONS = 2.0  # between lines. Any nearer, and the station often finds no way home for both, and holds one
_ROUNDING = 1e-9


class Pilot:
    def __init__(self, scenario: Scenario) -> None:
        self._airspace, self._slot_s, self._sited = scenario.airspace, scenario.time.slot_s, scenario.site is not None
        self._envelopes = envelopes = [Envelope(scenario, uav) for uav in range(len(scenario.uavs))]
        self._frames = [envelope.airframe for envelope in envelopes]
        self._top_mps = np.array([(e.uav.max_speed_mps, e.uav.max_speed_mps, e.vertical_mps) for e in envelopes])
        self._change_mps = np.array([frame.acceleration_mps2 * frame.slot_s for frame in self._frames])
        self._hovers = np.array([not uav.fixed_wing for uav in scenario.uavs])
        self._box_m = np.array([scenario.airspace.low_m, scenario.airspace.high_m])

    def steps_m(self, situation: Situation, shares: Floats) -> Floats:
        """The next positions [U, 3], for ground velocities [U, 3] that are given as shares of each UAV's top speeds."""
        assert situation.setpoints is not None
        positions_m, velocities_mps, wind_mps = situation.setpoints[0], situation.setpoints[1], situation.wind_mps
        wanted_mps = shares * self._top_mps
        table, reach_s = _lay_out(positions_m, velocities_mps, wanted_mps, self._change_mps, self._box_m, self._slot_s)
        if self._sited:  # the band follows the ground
            table[:, _WANTED] = (self._airspace.clip(positions_m + wanted_mps * reach_s) - positions_m) / reach_s
        room = situation.available & self._hovers, self._box_m, self._airspace.separation_m
        for uav in situation.available.nonzero()[0].tolist():
            frame, velocity_mps = self._frames[uav], velocities_mps[uav]
            if frame.fixed_wing:
                table[uav, _FLOWN] = self._winged_mps(uav, positions_m[uav], velocity_mps, wanted_mps[uav], wind_mps)
                continue
            turn = _steer(frame, table, uav, 0, velocity_mps, wind_mps, *room)
            while self._sited and turn >= 0 and not self._airspace.is_clear(table[uav, [_HERE, _NEW_STOP]]):
                turn = _steer(frame, table, uav, turn + 1, velocity_mps, wind_mps, *room)
        return np.asarray(positions_m + table[:, _FLOWN] * self._slot_s)

    def _winged_mps(self, uav: int, here_m: Floats, now_mps: Floats, wanted_mps: Floats, wind_mps: Floats) -> Floats:
        """A fixed wing keeps room to circle inside the airspace. Only the station keeps it apart and clear."""
        frame, slot_s, here = self._frames[uav], self._slot_s, complex(*here_m[:2])
        now, wanted, gentle_mps2 = complex(*now_mps[:2]), complex(*wanted_mps[:2]), self._envelopes[uav].gentle_mps2

        def flown_mps(speed_mps: float, turn_rad: float) -> Floats:
            level = cmath.rect(max(speed_mps, frame.min_speed_mps), cmath.phase(now) + turn_rad)
            aim_m = here_m + np.array([level.real, level.imag, wanted_mps[2]]) * slot_s
            up_mps = (self._airspace.clip(aim_m)[2] - here_m[2]) / slot_s
            return np.array(next_velocity_mps(frame, now_mps, (level.real, level.imag, up_mps), wind_mps))

        def overhangs_m(at: complex, velocity: complex) -> Floats:
            """Of its circles to the left and to the right."""
            radius_m = (abs(velocity) + math.hypot(*wind_mps)) ** 2 / (_TURNING_SHARE * gentle_mps2)
            centres = at + cmath.rect(radius_m, cmath.phase(velocity)) * np.array([1j, -1j])
            return self._airspace.overhang_m(centres, radius_m)

        turn_rad = cmath.phase(wanted * now.conjugate()) if wanted else 0.0
        asked_mps = flown_mps(abs(wanted), min(max(turn_rad, -math.pi / 2), math.pi / 2))
        asked, before_m = complex(*asked_mps[:2]), overhangs_m(here, now)
        if overhangs_m(here + asked * slot_s, asked).min() < max(before_m.min(), _ROUNDING):
            return asked_mps
        hardest_rad = min(gentle_mps2 * slot_s / max(abs(now), _ROUNDING), math.pi / 2)
        return flown_mps(abs(now) * math.cos(hardest_rad), hardest_rad if before_m[0] < before_m[1] else -hardest_rad)


@kernel
def _lay_out(
    positions_m: Matrix, velocities_mps: Matrix, wanted_mps: Matrix, change_mps: Vector, box_m: Matrix, slot_s: float
) -> tuple[Cube, Matrix]:
    """The table [U, 6, 3] with every UAV braking, and the times [U, 1] at the wanted velocities that cover a step and a
    stop. What is wanted is cut down on each axis to what stays in the box for that time.
    """
    table, reach_s = np.empty((len(positions_m), 6, 3)), np.empty((len(positions_m), 1))
    for uav, row in enumerate(table):
        slots = _slots_to_stop(velocities_mps[uav], change_mps[uav])
        reach_s[uav, 0] = (max(slots, _slots_to_stop(wanted_mps[uav], change_mps[uav])) + 1) * slot_s / 2
        for axis in range(3):
            at_m, speed_mps = positions_m[uav, axis], velocities_mps[uav, axis]
            aim_m = min(max(at_m + wanted_mps[uav, axis] * reach_s[uav, 0], box_m[0, axis]), box_m[1, axis])
            row[_HERE, axis], row[_WANTED, axis] = at_m, (aim_m - at_m) / reach_s[uav, 0]
            row[_OLD_STOP, axis] = row[_NEW_STOP, axis] = at_m + speed_mps * (slots - 1) * slot_s / 2
            row[_BRAKING, axis] = row[_FLOWN, axis] = speed_mps * (1 - 1 / slots)
    return table, reach_s


@kernel
def _steer(
    frame: Airframe,
    table: Out[Cube],
    uav: int,
    first_turn: int,
    velocity_mps: Vector,
    wind_mps: Vector,
    counted: Flags,
    box_m: Matrix,
    separation_m: float,
) -> int:
    """Enter the first turn from that one on whose line fits, and return it; or else enter braking, and return −1."""
    row = table[uav]
    for turn in range(first_turn, len(_TURNS_RAD)):
        cos, sin, east, north = math.cos(_TURNS_RAD[turn]), math.sin(_TURNS_RAD[turn]), row[_WANTED, 0], row[_WANTED, 1]
        turned_mps = np.array((cos * east - sin * north, sin * east + cos * north, row[_WANTED, 2]))
        flown_mps = np.array(next_velocity_mps(frame, velocity_mps, turned_mps, wind_mps))
        reach_s = (_slots_to_stop(flown_mps, frame.acceleration_mps2 * frame.slot_s) + 1) * frame.slot_s / 2
        for axis in range(3):
            row[_FLOWN, axis], row[_NEW_STOP, axis] = flown_mps[axis], row[_HERE, axis] + flown_mps[axis] * reach_s
        if _fits(table, uav, counted, box_m, _SEPARATIONS * separation_m):
            return turn
    for axis in range(3):
        row[_FLOWN, axis], row[_NEW_STOP, axis] = row[_BRAKING, axis], row[_OLD_STOP, axis]
    return -1


@subroutine
def _slots_to_stop(velocity_mps: Floats, change_mps: float) -> int:
    """By braking evenly, as the station's holds do."""
    return math.floor(length(velocity_mps[0], velocity_mps[1], velocity_mps[2]) / change_mps + 1e-6) + 1


@subroutine
def _fits(table: Floats, uav: int, counted: Flags, box_m: Floats, wanted_m: float) -> bool:
    """Whether a UAV's new line stays in the box, and `wanted_m` from others' old and new lines; or does no worse."""
    here_m, stop_m = table[uav, _HERE], table[uav, _NEW_STOP]
    for axis in range(3):
        low_m, high_m = min(box_m[0, axis], here_m[axis]), max(box_m[1, axis], here_m[axis])
        if not low_m - _ROUNDING <= stop_m[axis] <= high_m + _ROUNDING:
            return False
    for other in range(len(table)):
        for end in (_OLD_STOP, _NEW_STOP):
            if counted[other] and other != uav:
                there_m, end_m = table[other, _HERE], table[other, end]
                apart_m = lines_apart_m(here_m, stop_m, there_m, end_m) + _ROUNDING
                if apart_m < wanted_m and apart_m < lines_apart_m(here_m, table[uav, _OLD_STOP], there_m, end_m):
                    return False
    return True


@subroutine
def lines_apart_m(start_m: Floats, end_m: Floats, other_start_m: Floats, other_end_m: Floats) -> float:
    """The least distance between two line segments, whenever each point of them is flown."""
    own2 = other2 = both = own_gap = other_gap = 0.0
    for axis in range(3):
        own, other = end_m[axis] - start_m[axis], other_end_m[axis] - other_start_m[axis]
        gap = other_start_m[axis] - start_m[axis]
        own2, other2, both = own2 + own * own, other2 + other * other, both + own * other
        own_gap, other_gap = own_gap + own * gap, other_gap + other * gap
    skew = own2 * other2 - both * both
    along = _share(own_gap * other2 - other_gap * both, skew) if skew > 1e-12 * own2 * other2 else 0.0
    other_along = _share(along * both - other_gap, other2)
    along = _share(other_along * both + own_gap, own2)
    distance2 = 0.0
    for axis in range(3):
        own_m = start_m[axis] + along * (end_m[axis] - start_m[axis])
        apart_m = own_m - other_start_m[axis] - other_along * (other_end_m[axis] - other_start_m[axis])
        distance2 += apart_m * apart_m
    return math.sqrt(distance2)


@subroutine
def _share(part: float, whole: float) -> float:
    return min(max(part / whole, 0.0), 1.0) if whole > 0 else 0.0
