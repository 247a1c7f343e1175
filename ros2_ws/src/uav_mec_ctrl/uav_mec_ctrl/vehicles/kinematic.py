"""The simulated vehicle: a point mass that steers along its waypoints within its limits, and is pushed off them."""

import math
from typing import Protocol

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.airframe import length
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
        self._envelope = envelope
        self._tracking = tracking
        self._wind_mps = level(wind_mps)
        self.power_factor = 1.0
        """True propulsion power over the model's."""
        self.true_m = envelope.home_m if start_m is None else start_m
        self._measured_m = self.true_m
        self._velocity_mps = np.zeros(3)
        self._course_m = self.true_m
        self._course_mps = np.zeros(3)
        self._height_m = 0.0 if start_m is None else float(envelope.height_m(start_m))  # of the course
        self._propulsion_j = 0.0
        self._waypoints: Waypoints | None = None
        self._tick = 0

    def follow(self, waypoints: Waypoints) -> None:
        self._waypoints = waypoints

    def read(self, tick: int) -> Reading:
        """Fly the slots up to that tick. The wind that it reports is the steady one, with gusts averaged out."""
        if self._waypoints is not None:
            for slot in range(self._tick, tick):
                self._fly(self._waypoints.at(slot), self._waypoints.at(slot + 1))
        self._tick = tick
        return Reading(
            position_m=self._measured_m,
            velocity_mps=self._velocity_mps,
            wind_mps=self._wind_mps[:2],
            airborne=self._height_m > 0,
            propulsion_j=self._propulsion_j,
            true_position_m=self.true_m,
        )

    def turn_around(self) -> None:
        """It is always ready."""

    def close(self) -> None:
        """There is nothing to release."""

    def _fly(self, from_m: Floats, to_m: Floats) -> None:
        """One slot, in which the waypoints go from one position to another."""
        if self._height_m <= 0 and to_m[2] <= from_m[2]:
            self._velocity_mps = self._course_mps = np.zeros(3)
            return
        self._steer(from_m, to_m)
        wind_mps = self._wind_mps
        if self._tracking is None:
            self.true_m = self._measured_m = self._course_m
            self._velocity_mps = self._course_mps
        else:
            self._stray(self._tracking)
            wind_mps = wind_mps + level(self._tracking.gust_mps)
        power_w = self.power_factor * self._envelope.power_w(self._velocity_mps, wind_mps)
        self._propulsion_j += power_w * self._envelope.slot_s

    def _steer(self, from_m: Floats, to_m: Floats) -> None:
        """Move the course on. It closes an error within the slot, but no faster than can be braked again."""
        envelope = self._envelope
        error_m = from_m - self._course_m
        distance_m = length(*error_m.tolist())
        if distance_m >= _TOUCHDOWN_M:
            error_m *= min(math.sqrt(envelope.gentle_mps2 / distance_m) * envelope.slot_s, 1.0)
        wanted_mps = (to_m - from_m + error_m) / envelope.slot_s
        launched = self._height_m <= 0 and envelope.uav.fixed_wing
        before_mps = wanted_mps if launched else self._course_mps
        self._course_mps = envelope.next_velocity_mps(before_mps, wanted_mps, self._wind_mps)
        self._course_m = self._course_m + self._course_mps * envelope.slot_s
        self._height_m = float(envelope.height_m(self._course_m))
        if self._height_m < _TOUCHDOWN_M and envelope.height_m(to_m) <= 0:
            self._course_m = envelope.airspace.above_ground(self._course_m)
            self._height_m = 0.0

    def _stray(self, tracking: TrackingError) -> None:
        """Put the UAV off its course, though never into the ground."""
        tracking.step()
        fade = min(max(self._height_m, 0) / _FADE_M, 1)
        before_m = self.true_m
        self.true_m = self._course_m + fade * tracking.offset_m
        self.true_m[2] = max(self.true_m[2], self._course_m[2] - self._height_m / 2)
        self._measured_m = self.true_m + fade * tracking.error_m
        self._velocity_mps = (self.true_m - before_m) / self._envelope.slot_s
