"""Flyable paths outside service: straight legs for a rotary wing, and Dubins paths for a fixed one.

Each is [n, 3], one position a slot, and leaves out the point that it starts from.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats
from uav_mec_core.kernels import Matrix, Vector, kernel, subroutine
from uav_mec_core.physics.circuits import CIRCUIT_HEIGHT_M, TURNING_SHARE
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State, ground_speed_mps, leg
from uav_mec_core.physics.propulsion import endurance_speed_mps, range_speed_mps

ABOVE_M = 1e-6
"""From within this distance of straight above its goal, a route has no level part."""

_MOST_WIND_SHARE = 0.9  # of a rotary wing's top speed
_LEAST_SPEED_MPS = 0.1  # over the ground, into any wind
_AT_REST_MPS = 1e-9

# A fixed wing's shares of its acceleration. Their squares sum to less than 1.
_ALONG_SHARE = 0.5
_ACROSS_SHARE = TURNING_SHARE
_UP_SHARE = 0.3

_SPEED_MARGIN = 1.08  # a fixed wing cruises this far inside its speed limits, to climb and to arrive on a whole slot
_MOST_SLOPE = 0.2  # its vertical speed over its cruise
_MOST_TURN_RAD = 0.5  # in a slot
_LEAST_SLOTS = 20  # of a fixed wing's route, over which the rounding to a whole slot is spread


class Variant(NamedTuple):
    """One of the many ways to the same goal."""

    layer_m: float  # the height of the level part
    wait: int = 0  # slots before the UAV sets off
    detour_m: float = 0.0
    bearing_rad: float = 0.0  # of the detour
    sidestep: bool = False  # whether the detour comes before the change of altitude
    turn: int = 1  # a fixed wing's: 1 to the left, −1 to the right


class _LegLimits(NamedTuple):
    """How a rotary wing flies its legs in a given wind."""

    slot_s: float
    acceleration_mps2: float
    top_mps: float
    airspeed_mps: float
    vertical_mps: float
    wind_east_mps: float
    wind_north_mps: float


class RotaryRoutes:
    """Stops, then flies straight legs: up or down to a layer, level to the goal, and up or down to it."""

    turns = (1,)
    cruise_mps = 0.0  # it can wait at rest

    def __init__(self, envelope: Envelope, wind_mps: Floats) -> None:
        self.envelope = envelope
        top_mps = envelope.uav.max_speed_mps
        east_mps, north_mps = wind_mps[:2].tolist()
        wind_speed_mps = math.hypot(east_mps, north_mps)
        self.flyable = wind_speed_mps < _MOST_WIND_SHARE * top_mps
        airspeed_mps = min(range_speed_mps(envelope.uav.propulsion, 0.0, top_mps) + wind_speed_mps, top_mps)
        spare_mps = math.sqrt(max(top_mps**2 - wind_speed_mps**2, 1e-2))  # while it holds its place against the wind
        self._limits = _LegLimits(
            slot_s=float(envelope.slot_s),
            acceleration_mps2=float(envelope.gentle_mps2),
            top_mps=float(top_mps),
            airspeed_mps=float(airspeed_mps),
            vertical_mps=float(min(envelope.vertical_mps, spare_mps)),
            wind_east_mps=float(east_mps),
            wind_north_mps=float(north_mps),
        )

    def hold(self, state: State, slots: int, turn: int = 1) -> Floats:
        """Brake, and hover for `slots` more."""
        envelope = self.envelope
        return _stopping_m(state.position_m, state.velocity_mps, slots, envelope.acceleration_mps2, envelope.slot_s)

    def route(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        waiting_m = self.hold(state, variant.wait)
        here_m = waiting_m[-1] if len(waiting_m) else state.position_m
        return _append_legs_m(self._limits, waiting_m, here_m, self._corners_m(here_m, goal_m, variant))

    def _corners_m(self, here_m: Floats, goal_m: Floats, variant: Variant) -> Floats:
        """The ends [n, 3] of the legs to the goal."""
        x_m, y_m, z_m = here_m.tolist()
        goal_x_m, goal_y_m, goal_z_m = goal_m.tolist()
        if not variant.detour_m and math.hypot(goal_x_m - x_m, goal_y_m - y_m) < ABOVE_M:
            return goal_m[None]
        layer_m = variant.layer_m
        east_m = variant.detour_m * math.cos(variant.bearing_rad)
        north_m = variant.detour_m * math.sin(variant.bearing_rad)
        if variant.sidestep and self.envelope.airspace.height_m(here_m) > 0:
            corners_m = [(x_m + east_m, y_m + north_m, z_m), (x_m + east_m, y_m + north_m, layer_m)]
        elif variant.detour_m:
            corners_m = [(x_m, y_m, layer_m), (goal_x_m + east_m, goal_y_m + north_m, layer_m)]
        else:
            corners_m = [(x_m, y_m, layer_m)]
        corners_m += [(goal_x_m, goal_y_m, layer_m), (goal_x_m, goal_y_m, goal_z_m)]
        return np.array(corners_m, float)


@kernel
def _stopping_m(position_m: Vector, velocity_mps: Vector, slots: int, braking_mps2: float, slot_s: float) -> Matrix:
    """Brake evenly to rest, and stay there for `slots` more."""
    east_mps, north_mps, up_mps = velocity_mps[0], velocity_mps[1], velocity_mps[2]
    speed_mps = math.sqrt(east_mps * east_mps + north_mps * north_mps + up_mps * up_mps)
    braking_slots = max(math.ceil(speed_mps / (braking_mps2 * slot_s)), 1) if speed_mps > _AT_REST_MPS else 0
    path_m = np.empty((braking_slots + slots, 3))
    covered = 0.0  # in slots at the first velocity
    for slot in range(len(path_m)):
        if slot < braking_slots:
            covered += 1 - (slot + 1) / braking_slots
        for axis in range(3):
            path_m[slot, axis] = position_m[axis] + covered * velocity_mps[axis] * slot_s
    return path_m


@kernel
def _append_legs_m(limits: _LegLimits, before_m: Matrix, here_m: Vector, corners_m: Matrix) -> Matrix:
    """The path `before_m`, which ends at `here_m`, and then a leg from rest to rest to each corner in turn."""
    path_m = before_m.copy()
    for row, corner_m in enumerate(corners_m):
        from_m = corners_m[row - 1] if row else here_m
        level_m = complex(corner_m[0] - from_m[0], corner_m[1] - from_m[1])
        speed_mps = _leg_speed_mps(limits, level_m, corner_m[2] - from_m[2])
        path_m = np.concatenate((path_m, leg(from_m, corner_m, speed_mps, limits.acceleration_mps2, limits.slot_s)))
    return path_m


@subroutine
def _leg_speed_mps(limits: _LegLimits, level_m: complex, rise_m: float) -> float:
    """The ground speed along a leg, whose level part is east + i × north."""
    if abs(level_m) < ABOVE_M:
        return limits.vertical_mps
    slope = abs(rise_m) / abs(level_m)
    vertical_mps = limits.vertical_mps if slope > 1e-9 else 0.0
    airspeed_mps = math.sqrt(max(limits.airspeed_mps**2 - vertical_mps**2, 0.0))
    wind_mps = complex(limits.wind_east_mps, limits.wind_north_mps)
    course_wind_mps = wind_mps * level_m.conjugate() * (1 / abs(level_m))
    level_mps = max(ground_speed_mps(airspeed_mps, course_wind_mps), _LEAST_SPEED_MPS)
    level_mps = min(level_mps, limits.vertical_mps / max(slope, 1e-9))
    return float(min(level_mps * math.hypot(1.0, slope), limits.top_mps))


class FixedWingRoutes:
    """Circles, then turns toward the goal and flies straight through it, at a ground speed that suits any heading.

    A ground track is an array of complex numbers, east + i × north.
    """

    turns = (1, -1)

    def __init__(self, envelope: Envelope, wind_mps: Floats) -> None:
        self.envelope = envelope
        uav = envelope.uav
        wind_speed_mps = math.hypot(*wind_mps)
        self.flyable = uav.min_speed_mps + wind_speed_mps <= uav.max_speed_mps - wind_speed_mps
        low_mps = (uav.min_speed_mps + wind_speed_mps) * _SPEED_MARGIN
        high_mps = (uav.max_speed_mps - wind_speed_mps) / _SPEED_MARGIN
        if low_mps < high_mps:
            self.cruise_mps = endurance_speed_mps(uav.propulsion, low_mps, high_mps)
        else:
            self.cruise_mps = (uav.min_speed_mps + uav.max_speed_mps) / 2
        self._step_m = self.cruise_mps * envelope.slot_s
        self._vertical_mps = min(envelope.vertical_mps, _MOST_SLOPE * self.cruise_mps)
        self._vertical_mps2 = _UP_SHARE * envelope.gentle_mps2
        turn_radius_m = self.cruise_mps**2 / (_ACROSS_SHARE * envelope.gentle_mps2)
        self._radius_m = max(turn_radius_m, self._step_m / _MOST_TURN_RAD)

    def hold(self, state: State, slots: int, turn: int = 1) -> Floats:
        """Turn, while settling to level cruise, and circle for `slots` more."""
        slot_s = self.envelope.slot_s
        east_mps, north_mps, climb_mps = state.velocity_mps
        excess_mps = math.hypot(east_mps, north_mps) - self.cruise_mps
        change_mps = self.envelope.gentle_mps2 * slot_s  # in a slot
        unsettled_mps = max(abs(excess_mps) / _ALONG_SHARE, abs(climb_mps) / _UP_SHARE)
        settling_slots = math.ceil(unsettled_mps / change_mps - 1e-9)

        changed_mps = np.arange(1, settling_slots + slots + 1) * change_mps
        speed_mps = self.cruise_mps + np.sign(excess_mps) * np.maximum(abs(excess_mps) - _ALONG_SHARE * changed_mps, 0)
        up_mps = np.sign(climb_mps) * np.maximum(abs(climb_mps) - _UP_SHARE * changed_mps, 0)
        turn_rad = self.cruise_mps**2 / self._radius_m / np.maximum(speed_mps, self.cruise_mps) * slot_s
        heading_rad = math.atan2(north_mps, east_mps) + turn * turn_rad.cumsum()
        velocities_mps = np.stack([speed_mps * np.cos(heading_rad), speed_mps * np.sin(heading_rad), up_mps], axis=1)
        return np.asarray(state.position_m + velocities_mps.cumsum(axis=0) * slot_s)

    def route(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        if self.envelope.airspace.height_m(state.position_m) <= 0:  # it is launched on the variant's bearing
            waiting_m = np.tile(state.position_m, (variant.wait, 1))
            heading_rad = variant.bearing_rad
        else:
            waiting_m = self.hold(state, variant.wait, variant.turn)
            state = state.after(waiting_m, self.envelope.slot_s)
            heading_rad = math.atan2(state.velocity_mps[1], state.velocity_mps[0])
        leaving_m = self._climb_m(state.position_m[2], variant.layer_m)
        arriving_m = self._climb_m(variant.layer_m, goal_m[2])
        climbing_slots = len(leaving_m) + len(arriving_m)
        least_slots = max(climbing_slots, _LEAST_SLOTS)
        track_m = self._ground_track_m(on_plane(state.position_m), heading_rad, on_plane(goal_m), variant, least_slots)
        level_m = np.full(len(track_m) - climbing_slots, variant.layer_m)
        flown_m = in_space(track_m, np.concatenate([leaving_m, level_m, arriving_m]))
        flown_m[-1] = goal_m
        return np.concatenate([waiting_m, flown_m])

    def _climb_m(self, from_z_m: float, to_z_m: float) -> Floats:
        """The z [n] after each slot of a climb or a descent that begins and ends level."""
        start_m = np.array([from_z_m], float)
        end_m = np.array([to_z_m], float)
        return leg(start_m, end_m, self._vertical_mps, self._vertical_mps2, self.envelope.slot_s)[:, 0]

    def _ground_track_m(
        self, start_m: complex, heading_rad: float, goal_m: complex, variant: Variant, least_slots: int
    ) -> NDArray[np.complex128]:
        """The track straight on for the detour, round an arc, and straight to the goal."""
        radius_m = self._radius_m
        lead_m = variant.detour_m
        turn = variant.turn
        ahead = complex(math.cos(heading_rad), math.sin(heading_rad))
        to_goal_m = (goal_m - start_m) / ahead  # as ahead + i × left
        if abs(to_goal_m - complex(lead_m, turn * radius_m)) < radius_m:  # the goal is inside this turn
            turn = -turn
        from_centre_m = to_goal_m - complex(lead_m, turn * radius_m)
        final_m = math.sqrt(max(abs(from_centre_m) ** 2 - radius_m**2, 0))
        arc_rad = turn * float(np.angle(from_centre_m / complex(final_m, -turn * radius_m))) % math.tau
        arc_m = radius_m * arc_rad
        arc_m += self._laps_m(least_slots * self._step_m - lead_m - arc_m - final_m)

        along_m = self._paced_m(lead_m + arc_m + final_m, least_slots)
        facing = np.exp(1j * turn * np.clip(along_m - lead_m, 0, arc_m) / radius_m)
        on_lead_m = np.minimum(along_m, lead_m)
        on_arc_m = 1j * turn * radius_m * (1 - facing)
        on_final_m = facing * np.maximum(along_m - lead_m - arc_m, 0)
        return np.asarray(start_m + ahead * (on_lead_m + on_arc_m + on_final_m))

    def _laps_m(self, missing_m: float) -> float:
        """The length of the fewest whole circles that make up a missing distance."""
        lap_m = math.tau * self._radius_m
        return lap_m * max(math.ceil(missing_m / lap_m), 0)

    def _paced_m(self, length_m: float, least_slots: int) -> Floats:
        """The distance after each slot, from cruise, with the rounding to a whole slot spread over the way."""
        slots = max(round(length_m / self._step_m), least_slots)
        flown_slots = np.arange(1, slots + 1)
        rounding_m = length_m - slots * self._step_m
        return np.asarray(flown_slots * self._step_m + rounding_m * (flown_slots / slots) ** 2)


class SpiralRoutes(FixedWingRoutes):
    """Take-offs with an autopilot, played backwards: each begins with a spiral climb inside the circuit.

    The autopilot leaves the ground its own way, and can catch up with waypoints that circle but not that leave.
    """

    def route(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        slot_s = self.envelope.slot_s
        top_m = self.envelope.airspace.above_ground(goal_m, min(CIRCUIT_HEIGHT_M, variant.layer_m - goal_m[2]))
        path_m = super().route(state, top_m, variant)
        heights_m = np.append(top_m[2], self._climb_m(top_m[2], goal_m[2]))

        # The descent is stretched over whole circles, which end above the goal again.
        step_m = on_plane(state.after(path_m, slot_s).velocity_mps) * slot_s
        circle_slots = math.ceil(math.tau * self._radius_m * abs(step_m) / self._step_m**2)
        circles = math.ceil(len(heights_m) / circle_slots)
        slots = np.arange(1, circle_slots * circles + 1)
        track_m = on_plane(top_m) + np.cumsum(step_m * np.exp(1j * variant.turn * math.tau * slots / circle_slots))
        stretched_m = np.interp(slots / len(slots), np.linspace(0, 1, len(heights_m)), heights_m)
        return np.vstack([path_m, in_space(track_m, stretched_m)[:-1], goal_m])


Routes = RotaryRoutes | FixedWingRoutes


def routes_for(envelope: Envelope, wind_mps: Floats) -> Routes:
    """A UAV's routes over open ground."""
    if envelope.uav.fixed_wing:
        return FixedWingRoutes(envelope, wind_mps)
    return RotaryRoutes(envelope, wind_mps)


def on_plane(vector: Floats) -> complex:
    """The level part of a vector, as east + i × north."""
    return complex(vector[0], vector[1])


def in_space(track_m: NDArray[np.complex128], z_m: Floats) -> Floats:
    """The path [n, 3] along a ground track [n]."""
    return np.column_stack([track_m.real, track_m.imag, z_m])
