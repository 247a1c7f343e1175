"""The simulated vehicle: a point mass that steers along its waypoints within its limits, and is pushed off them."""

import math
from typing import Protocol

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Vector, kernel
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.airframe import Airframe, length, next_velocity_mps
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import level

from . import Reading

_TOUCHDOWN_M = 1e-6
_FADE_M = 5.0


class TrackingError(Protocol):
    """How far a UAV is off the course that it steers. The simulator's gusts and position error give this."""

    @property
    def offset_m(self) -> Floats:
        """From the course to where the UAV truly is."""

    @property
    def error_m(self) -> Floats:
        """From where it truly is to where it believes that it is."""

    @property
    def gust_mps(self) -> Floats: ...

    def step(self) -> None:
        """Move on by one slot."""


class KinematicVehicle:
    """Flies each slot at one velocity. A fixed wing is launched at speed and stops where it touches down.

    It steers a course: the waypoints, as far as its airspeed and acceleration allow. `tracking` says how far off that
    course it truly is. That fades over the last metres above the ground, as with a precision landing.
    """

    def __init__(
        self,
        envelope: Envelope,
        wind_mps: tuple[float, float],
        tracking: TrackingError | None = None,
        start_m: Floats | None = None,
    ) -> None:
        """It starts at rest, at home unless `start_m` says where."""
        self.power_factor = 1.0
        """True propulsion power over the model's."""
        self._envelope, self._tracking, self._wind_mps = envelope, tracking, level(wind_mps)
        self._steady_mps = self._wind_mps[:2]
        self.true_m = self._measured_m = self._course_m = envelope.home_m if start_m is None else start_m
        self._velocity_mps = self._course_mps = np.zeros(3)
        self._propulsion_j, self._height_m = 0.0, 0.0 if start_m is None else float(envelope.airspace.height_m(start_m))
        self._waypoints: Waypoints | None = None
        self._tick = 0

    def follow(self, waypoints: Waypoints) -> None:
        self._waypoints = waypoints

    def read(self, tick: int) -> Reading:
        """The wind that it reports is the steady one, as from an estimator that averages gusts out."""
        if self._waypoints is not None:
            for slot in range(self._tick, tick):
                self._fly(self._waypoints.at(slot), self._waypoints.at(slot + 1))
        self._tick = tick
        measured = self._measured_m, self._velocity_mps, self._steady_mps
        return Reading(*measured, self._height_m > 0, self._propulsion_j, self.true_m)

    def turn_around(self) -> None:
        """It is always ready."""

    def close(self) -> None:
        """There is nothing to release."""

    def _fly(self, from_m: Floats, to_m: Floats) -> None:
        if self._height_m <= 0 and to_m[2] <= from_m[2]:
            self._velocity_mps = self._course_mps = np.zeros(3)
            return
        self._steer(from_m, to_m)
        slot_s, wind_mps = self._envelope.slot_s, self._wind_mps
        if self._tracking is None:
            self.true_m, self._measured_m, self._velocity_mps = self._course_m, self._course_m, self._course_mps
        else:
            self._tracking.step()
            fade, before_m = min(max(self._height_m, 0) / _FADE_M, 1), self.true_m
            self.true_m = self._course_m + fade * self._tracking.offset_m
            self.true_m[2] = max(
                self.true_m[2], self._course_m[2] - self._height_m / 2
            )  # it is not blown into the ground
            self._measured_m = self.true_m + fade * self._tracking.error_m
            self._velocity_mps, wind_mps = (self.true_m - before_m) / slot_s, wind_mps + level(self._tracking.gust_mps)
        self._propulsion_j += self.power_factor * self._envelope.power_w(self._velocity_mps, wind_mps) * slot_s

    def _steer(self, from_m: Floats, to_m: Floats) -> None:
        envelope, airspace = self._envelope, self._envelope.airspace
        course = self._course_m, self._course_mps, self._height_m <= 0
        self._course_m, self._course_mps = _steered(
            envelope.airframe, envelope.gentle_mps2, *course, from_m, to_m, self._wind_mps
        )
        self._height_m = float(envelope.height_m(self._course_m))
        if self._height_m < _TOUCHDOWN_M and airspace.height_m(to_m) <= 0:
            self._course_m, self._height_m = airspace.above_ground(self._course_m), 0.0


@kernel
def _steered(
    frame: Airframe,
    gentle_mps2: float,
    position_m: Vector,
    velocity_mps: Vector,
    grounded: bool,
    from_m: Vector,
    to_m: Vector,
    wind_mps: Vector,
) -> tuple[Vector, Vector]:
    """Its course and velocity after a slot. It closes an error within that, but no faster than can be braked again."""
    error_m = length(from_m[0] - position_m[0], from_m[1] - position_m[1], from_m[2] - position_m[2])
    share = 1.0 if error_m < _TOUCHDOWN_M else min(math.sqrt(gentle_mps2 / error_m) * frame.slot_s, 1.0)
    wanted_mps, after_m = np.empty(3), np.empty(3)
    for axis in range(3):
        wanted_mps[axis] = (to_m[axis] - from_m[axis] + share * (from_m[axis] - position_m[axis])) / frame.slot_s
    if grounded and frame.fixed_wing:
        flown_mps = next_velocity_mps(frame, wanted_mps, wanted_mps, wind_mps)
    else:
        flown_mps = next_velocity_mps(frame, velocity_mps, wanted_mps, wind_mps)
    for axis in range(3):
        after_m[axis] = position_m[axis] + flown_mps[axis] * frame.slot_s
    return after_m, flown_mps
