"""Flyable paths outside service: straight legs for a rotary wing, and Dubins paths for a fixed one.

Each is [n, 3], one position a slot, and leaves out the point that it starts from.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Matrix, Vector, kernel, subroutine
from uav_mec_core.physics.airframe import length
from uav_mec_core.physics.circuits import CIRCUIT_HEIGHT_M, TURNING_SHARE
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State, ground_speed_mps, last_velocity_mps, leg, stacked
from uav_mec_core.physics.propulsion import endurance_speed_mps, range_speed_mps

_SPEED_MARGIN = 1.08  # a fixed wing cruises this far inside its speed limits, to climb and to arrive on a whole slot
_ALONG, _ACROSS, UP_SHARE = 0.5, TURNING_SHARE, 0.3  # its shares of the acceleration; their squares sum to less than 1
_MOST_TURN_RAD = 0.5  # in a slot
_ABOVE_M = 1e-6  # from straight above its goal, a route has no level part
_LEAST_SLOTS = 20  # of a fixed wing's route, over which the rounding to a whole slot is spread


class Variant(NamedTuple):
    """One of the many ways to the same goal."""

    layer_m: float  # the height of the level part
    wait: int = 0  # slots before it sets off
    detour_m: float = 0.0
    bearing_rad: float = 0.0  # of the detour
    sidestep: bool = False  # whether the detour comes before the change of altitude
    turn: int = 1  # a fixed wing's: 1 to the left, −1 to the right


class _Pace(NamedTuple):
    """How a rotary wing flies its routes, in a wind of `east_mps` and `north_mps`."""

    slot_s: float
    braking_mps2: float
    gentle_mps2: float
    top_mps: float
    airspeed_mps: float
    vertical_mps: float
    east_mps: float
    north_mps: float


class RotaryRoutes:
    """Stops, then flies straight legs: up or down to a layer, level to the goal, and up or down to it."""

    turns = (1,)

    def __init__(self, envelope: Envelope, wind_mps: Floats) -> None:
        self.envelope, (east_mps, north_mps) = envelope, wind_mps[:2].tolist()
        top_mps, wind_speed_mps = envelope.uav.max_speed_mps, math.hypot(east_mps, north_mps)
        self.flyable = wind_speed_mps < 0.9 * top_mps
        airspeed_mps = min(range_speed_mps(envelope.uav.propulsion, 0.0, top_mps) + wind_speed_mps, top_mps)
        vertical_mps = min(envelope.vertical_mps, math.sqrt(max(top_mps**2 - wind_speed_mps**2, 1e-2)))
        limits = envelope.slot_s, envelope.acceleration_mps2, envelope.gentle_mps2, top_mps
        self._pace = _Pace(*map(float, (*limits, airspeed_mps, vertical_mps, east_mps, north_mps)))
        self.cruise_mps = 0.0  # it can wait at rest

    def hold(self, state: State, slots: int, turn: int = 1) -> Floats:
        """Brake, and hover for `slots` more."""
        return _stopping_m(self._pace, state.position_m, state.velocity_mps, slots)

    def route(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        waiting_m = self.hold(state, variant.wait)
        here_m = waiting_m[-1] if len(waiting_m) else state.position_m
        return _legs_m(self._pace, waiting_m, here_m, self._corners(here_m, goal_m, variant))

    def plain_flight(
        self, state: State, path_m: Floats, hold_slots: int, layers_m: tuple[float, float]
    ) -> tuple[Floats, int]:
        """In one step: the start, the path, a `hold` and the plain `route` home; and the row at which that sets off.

        `layers_m` is as for `homeward_layer_m`.
        """
        return _plain_flight_m(self._pace, *state, path_m, hold_slots, self.envelope.home_m, *layers_m)

    def _corners(self, here: Floats, goal_m: Floats, variant: Variant) -> Floats:
        (x_m, y_m, z_m), (goal_x_m, goal_y_m, goal_z_m), layer_m = here.tolist(), goal_m.tolist(), variant.layer_m
        if not variant.detour_m and math.hypot(goal_x_m - x_m, goal_y_m - y_m) < _ABOVE_M:
            return goal_m[None]
        east_m, north_m = (
            variant.detour_m * math.cos(variant.bearing_rad),
            variant.detour_m * math.sin(variant.bearing_rad),
        )
        if variant.sidestep and self.envelope.airspace.height_m(here) > 0:
            corners = [x_m + east_m, y_m + north_m, z_m, x_m + east_m, y_m + north_m, layer_m]
        elif variant.detour_m:
            corners = [x_m, y_m, layer_m, goal_x_m + east_m, goal_y_m + north_m, layer_m]
        else:
            corners = [x_m, y_m, layer_m]
        return np.array([*corners, goal_x_m, goal_y_m, layer_m, goal_x_m, goal_y_m, goal_z_m]).reshape(-1, 3)


@subroutine
def homeward_layer_m(own_m: float, lowest_m: float, height_m: float) -> float:
    """The height of a UAV's plain way home: its own layer, but it climbs only to reach the fleet's lowest."""
    return min(own_m, max(height_m, lowest_m)) if height_m > 0 else own_m


@kernel
def _plain_flight_m(
    pace: _Pace,
    start_m: Vector,
    velocity_mps: Vector,
    path_m: Matrix,
    hold_slots: int,
    home_m: Vector,
    own_m: float,
    lowest_m: float,
) -> tuple[Matrix, int]:
    if len(path_m):
        hold_m = _stopping_m(pace, path_m[-1], last_velocity_mps(start_m, path_m, pace.slot_s), hold_slots)
    else:
        hold_m = _stopping_m(pace, start_m, velocity_mps, hold_slots)
    head_m = stacked(stacked(np.array(((start_m[0], start_m[1], start_m[2]),)), path_m), hold_m)
    x_m, y_m, layer_m = head_m[-1, 0], head_m[-1, 1], homeward_layer_m(own_m, lowest_m, head_m[-1, 2])
    corners_m = np.array(((x_m, y_m, layer_m), (home_m[0], home_m[1], layer_m), (home_m[0], home_m[1], home_m[2])))
    first = 2 if math.hypot(home_m[0] - x_m, home_m[1] - y_m) < _ABOVE_M else 0
    return _legs_m(pace, head_m, head_m[-1], corners_m[first:]), len(head_m) - 1


@kernel
def _stopping_m(pace: _Pace, position_m: Vector, velocity_mps: Vector, slots: int) -> Matrix:
    speed_mps, covered = length(velocity_mps[0], velocity_mps[1], velocity_mps[2]), 0.0
    braking = max(math.ceil(speed_mps / (pace.braking_mps2 * pace.slot_s)), 1) if speed_mps > 1e-9 else 0
    path_m = np.empty((braking + slots, 3))
    for slot in range(len(path_m)):
        covered += max(1 - (slot + 1) / max(braking, 1), 0.0)
        for axis in range(3):
            path_m[slot, axis] = position_m[axis] + covered * velocity_mps[axis] * pace.slot_s
    return path_m


@kernel
def _legs_m(pace: _Pace, before_m: Matrix, here_m: Vector, corners_m: Matrix) -> Matrix:
    """`before_m`, and then from rest to rest through the corners."""
    path_m = stacked(before_m, before_m[:0])
    for row, corner_m in enumerate(corners_m):
        from_m = corners_m[row - 1] if row else here_m
        level_m, rise_m = complex(corner_m[0] - from_m[0], corner_m[1] - from_m[1]), corner_m[2] - from_m[2]
        speed_mps = _leg_speed_mps(pace, level_m, rise_m)
        path_m = stacked(path_m, leg(from_m, corner_m, speed_mps, pace.gentle_mps2, pace.slot_s))
    return path_m


@subroutine
def _leg_speed_mps(pace: _Pace, level_m: complex, rise_m: float) -> float:
    """Over the ground."""
    if abs(level_m) < 1e-6:
        return pace.vertical_mps
    slope, wind = abs(rise_m) / abs(level_m), complex(pace.east_mps, pace.north_mps)
    airspeed_mps = math.sqrt(max(pace.airspeed_mps**2 - pace.vertical_mps**2 * (slope > 1e-9), 0.0))
    speed_mps = ground_speed_mps(airspeed_mps, wind * level_m.conjugate() * (1 / abs(level_m)))
    speed_mps = min(max(speed_mps, 0.1), pace.vertical_mps / max(slope, 1e-9)) * math.hypot(1.0, slope)
    return float(min(speed_mps, pace.top_mps))


class FixedWingRoutes:
    """Circles, then turns toward the goal and flies straight through it, at a ground speed that suits any heading."""

    turns = (1, -1)

    def __init__(self, envelope: Envelope, wind_mps: Floats) -> None:
        self.envelope = envelope
        uav, wind_speed_mps = envelope.uav, math.hypot(*wind_mps)
        low_mps = (uav.min_speed_mps + wind_speed_mps) * _SPEED_MARGIN
        high_mps = (uav.max_speed_mps - wind_speed_mps) / _SPEED_MARGIN
        self.flyable = uav.min_speed_mps + wind_speed_mps <= uav.max_speed_mps - wind_speed_mps
        middle_mps = (uav.min_speed_mps + uav.max_speed_mps) / 2
        self.cruise_mps = endurance_speed_mps(uav.propulsion, low_mps, high_mps) if low_mps < high_mps else middle_mps
        self._vertical_mps = min(envelope.vertical_mps, 0.2 * self.cruise_mps)
        turn_radius_m = self.cruise_mps**2 / (_ACROSS * envelope.gentle_mps2)
        self._radius_m = max(turn_radius_m, self.cruise_mps * envelope.slot_s / _MOST_TURN_RAD)

    def hold(self, state: State, slots: int, turn: int = 1) -> Floats:
        """Turn, while settling to level cruise, and circle for `slots` more."""
        (position_m, velocity_mps), slot_s = state, self.envelope.slot_s
        change_mps = self.envelope.gentle_mps2 * slot_s
        excess_mps, climb_mps = math.hypot(*velocity_mps[:2]) - self.cruise_mps, velocity_mps[2]
        settling = math.ceil(max(abs(excess_mps) / _ALONG, abs(climb_mps) / UP_SHARE) / change_mps - 1e-9)
        changed_mps = np.arange(1, settling + slots + 1) * change_mps
        speed_mps = self.cruise_mps + np.sign(excess_mps) * np.maximum(abs(excess_mps) - _ALONG * changed_mps, 0)
        up_mps = np.sign(climb_mps) * np.maximum(abs(climb_mps) - UP_SHARE * changed_mps, 0)
        turn_rad = self.cruise_mps**2 / self._radius_m / np.maximum(speed_mps, self.cruise_mps) * slot_s
        heading_rad = math.atan2(velocity_mps[1], velocity_mps[0]) + turn * turn_rad.cumsum()
        velocities = np.stack([speed_mps * np.cos(heading_rad), speed_mps * np.sin(heading_rad), up_mps], axis=1)
        return np.asarray(position_m + velocities.cumsum(axis=0) * slot_s)

    def route(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        position_m, slot_s = state.position_m, self.envelope.slot_s
        if self.envelope.airspace.height_m(position_m) <= 0:  # launched on the variant's bearing
            waiting, heading_rad = np.tile(position_m, (variant.wait, 1)), variant.bearing_rad
        else:
            waiting = self.hold(state, variant.wait, variant.turn)
            position_m, velocity_mps = state.after(waiting, slot_s)
            heading_rad = math.atan2(velocity_mps[1], velocity_mps[0])
        rates = (self._vertical_mps, UP_SHARE * self.envelope.gentle_mps2, slot_s)
        layer_m = np.array([variant.layer_m])
        leaving_m, arriving_m = leg(position_m[2:], layer_m, *rates), leg(layer_m, goal_m[2:], *rates)
        least_slots = max(len(leaving_m) + len(arriving_m), _LEAST_SLOTS)
        track = self._ground_track(complex(*position_m[:2]), heading_rad, complex(*goal_m[:2]), variant, least_slots)
        staying_m = np.full((len(track) - len(leaving_m) - len(arriving_m), 1), variant.layer_m)
        flown_m = np.column_stack([track.real, track.imag, np.concatenate([leaving_m, staying_m, arriving_m])])
        flown_m[-1] = goal_m
        return np.concatenate([waiting, flown_m])

    def _ground_track(
        self, start: complex, heading_rad: float, goal: complex, variant: Variant, least_slots: int
    ) -> np.ndarray:
        """Straight on for the detour, round an arc, and straight to the goal; as complex numbers."""
        radius_m, step_m, turn = self._radius_m, self.cruise_mps * self.envelope.slot_s, variant.turn
        ahead = complex(math.cos(heading_rad), math.sin(heading_rad))
        lead_m = variant.detour_m
        if abs((goal - start) / ahead - complex(lead_m, turn * radius_m)) < radius_m:  # the goal is inside this turn
            turn = -turn
        from_centre = (goal - start) / ahead - complex(lead_m, turn * radius_m)
        final_m = math.sqrt(max(abs(from_centre) ** 2 - radius_m**2, 0))
        arc_m = radius_m * (turn * float(np.angle(from_centre / complex(final_m, -turn * radius_m))) % math.tau)
        loop_m = math.tau * radius_m
        arc_m += loop_m * max(math.ceil((least_slots * step_m - lead_m - arc_m - final_m) / loop_m), 0)
        length_m = lead_m + arc_m + final_m
        along_m = self._paced_m(length_m, least_slots)
        facing = np.exp(1j * turn * np.clip(along_m - lead_m, 0, arc_m) / radius_m)
        around = 1j * turn * radius_m * (1 - facing)
        return np.asarray(
            start + ahead * (np.minimum(along_m, lead_m) + around + facing * np.maximum(along_m - lead_m - arc_m, 0))
        )

    def _paced_m(self, length_m: float, least_slots: int) -> Floats:
        """The distance after each slot, from cruise, with the rounding to a whole slot spread over the way."""
        step_m = self.cruise_mps * self.envelope.slot_s
        slots = max(round(length_m / step_m), least_slots)
        index = np.arange(1, slots + 1)
        return np.asarray(index * step_m + (length_m - slots * step_m) * (index / slots) ** 2)


class SpiralRoutes(FixedWingRoutes):
    """Take-offs with an autopilot, played backwards: each begins with a spiral climb inside the circuit.

    The autopilot leaves the ground its own way, and can catch up with waypoints that circle but not that leave.
    """

    def route(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        airspace, slot_s = self.envelope.airspace, self.envelope.slot_s
        top_m = airspace.above_ground(goal_m, min(CIRCUIT_HEIGHT_M, variant.layer_m - goal_m[2]))
        path_m = super().route(state, top_m, variant)
        step_m = complex(*state.after(path_m, slot_s).velocity_mps[:2]) * slot_s
        heights_m = np.append(
            top_m[2], leg(top_m[2:], goal_m[2:], self._vertical_mps, UP_SHARE * self.envelope.gentle_mps2, slot_s)
        )
        circle_slots = math.ceil(math.tau * self._radius_m * abs(step_m) / (self.cruise_mps * slot_s) ** 2)
        slots = np.arange(1, circle_slots * math.ceil(len(heights_m) / circle_slots) + 1)
        track = complex(*top_m[:2]) + np.cumsum(step_m * np.exp(1j * variant.turn * math.tau * slots / circle_slots))
        stretched_m = np.interp(slots / len(slots), np.linspace(0, 1, len(heights_m)), heights_m)
        return np.vstack([path_m, np.column_stack([track.real, track.imag, stretched_m])[:-1], goal_m])


Routes = RotaryRoutes | FixedWingRoutes


def routes_for(envelope: Envelope, wind_mps: Floats) -> Routes:
    return (FixedWingRoutes if envelope.uav.fixed_wing else RotaryRoutes)(envelope, wind_mps)
