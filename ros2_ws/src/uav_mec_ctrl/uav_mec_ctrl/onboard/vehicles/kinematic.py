"""A point mass that follows waypoints as far as its airspeed, its acceleration and the wind allow."""

import math

import numpy as np

from uav_mec_planner.model import Floats
from uav_mec_planner.model.envelope import Envelope
from uav_mec_planner.model.kinematics import level, limit_length
from uav_mec_planner.model.messages import Waypoints

from . import Reading

_TOUCHDOWN_M = 1e-6


class KinematicVehicle:
    """Flies each slot at one velocity. A fixed wing is launched at speed and stops where it touches down."""

    def __init__(self, envelope: Envelope, wind_mps: tuple[float, float]) -> None:
        self.power_factor = 1.0
        """True propulsion power over the model's."""
        self._envelope = envelope
        self._wind_mps = level(wind_mps)
        self._position_m = envelope.home_m
        self._velocity_mps = np.zeros(3)
        self._propulsion_j = 0.0
        self._waypoints: Waypoints | None = None
        self._tick = 0

    def follow(self, waypoints: Waypoints) -> None:
        self._waypoints = waypoints

    def read(self, tick: int) -> Reading:
        if self._waypoints is not None:
            for slot in range(self._tick, tick):
                self._fly(*self._waypoints.between(slot, slot + 1))
        self._tick = tick
        return Reading(self._position_m, self._velocity_mps, self._wind_mps[:2], self._airborne, self._propulsion_j)

    def close(self) -> None:
        """There is nothing to release."""

    @property
    def _airborne(self) -> bool:
        return bool(self._envelope.airspace.height_m(self._position_m) > 0)

    def _fly(self, from_m: Floats, to_m: Floats) -> None:
        envelope, slot_s = self._envelope, self._envelope.slot_s
        if not self._airborne and to_m[2] <= from_m[2]:
            self._velocity_mps = np.zeros(3)
            return
        wanted_mps = (to_m - from_m) / slot_s + self._catching_up_mps(from_m - self._position_m)
        launched = envelope.uav.fixed_wing and not self._airborne
        before_mps = wanted_mps if launched else self._velocity_mps
        self._velocity_mps = envelope.next_velocity_mps(before_mps, wanted_mps, self._wind_mps)
        self._position_m = self._position_m + self._velocity_mps * slot_s
        if envelope.airspace.height_m(self._position_m) < _TOUCHDOWN_M and envelope.airspace.height_m(to_m) <= 0:
            self._position_m = envelope.airspace.above_ground(self._position_m)
        power_w = float(envelope.uav.propulsion.flight_power_w(self._velocity_mps - self._wind_mps))
        self._propulsion_j += self.power_factor * power_w * slot_s

    def _catching_up_mps(self, error_m: Floats) -> Floats:
        """Close an error within the slot, but no faster than can be braked again."""
        closing_mps = error_m / self._envelope.slot_s
        distance_m = math.hypot(*error_m)
        if distance_m < _TOUCHDOWN_M:
            return closing_mps
        return limit_length(closing_mps, math.sqrt(self._envelope.gentle_mps2 * distance_m))
