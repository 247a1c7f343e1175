"""One UAV's flight envelope: what it can fly and where it may, as both the station and the UAV work it out."""

import math

import numpy as np

from ..arrays import Floats
from ..scenario.scenario import Scenario
from ..site.airspace import last_beyond
from .airframe import SLACK as SLACK
from .airframe import airframe_of, can_follow, flight_energy_j, flight_power_w, next_velocity_mps

AUTOPILOT_VERTICAL = 0.4  # by default 1.2 m/s: autopilots sink at 1.5 at most, and need the rest to catch up
_GENTLE_MPS2 = {"rotary": 5.0, "fixed_wing": 10.0}  # outside service, however agile the UAV
_CALM_MPS = np.zeros(3)


class Envelope:
    """One UAV's limits.

    It serves inside the airspace. To stop, turn or get home it may use the fence: the box around the airspace and
    its home, widened by the room that those take.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        uav = scenario.uavs[index]
        airspace = scenario.airspace
        self.uav = uav
        self.airspace = airspace
        self.slot_s = scenario.time.slot_s
        self.home_m = airspace.above_ground(scenario.uav.xy_m[index])
        self.ground_m = float(self.home_m[2]) if uav.home_z_m is None else uav.home_z_m
        """The z on which the UAV is said to stand, which on a slope is not that of its waypoints' ends."""
        self.acceleration_mps2 = uav.flown_acceleration_mps2 or math.inf
        self.gentle_mps2 = min(self.acceleration_mps2, _GENTLE_MPS2[uav.airframe])
        """The acceleration with which it flies outside service."""
        self.vertical_mps = scenario.mission.vertical_speed_mps * (AUTOPILOT_VERTICAL if uav.autopilot else 1)
        self.airframe = airframe_of(uav, self.slot_s, self.vertical_mps if uav.autopilot else math.inf)
        slack_m = SLACK * np.maximum(np.abs(airspace.low_m), np.abs(airspace.high_m)) + SLACK
        self._band_slack_m = float(slack_m[2])
        self._service_box_m = airspace.box_m(slack_m)
        self._fence_m = self._fence_box_m()

    def height_m(self, positions_m: Floats) -> Floats:
        """How far positions [..., 3] are above the ground."""
        return self.airspace.height_m(positions_m)

    def climb_out_s(self, ground_m: float) -> float:
        """The time from ground at that z up to where the UAV's waypoints start."""
        return max(float(self.home_m[2]) - ground_m, 0) / self.vertical_mps

    def last_outside(self, path_m: Floats) -> int:
        """The last row of a path [n, 3] at which the UAV may not serve, or −1."""
        return last_beyond(self._service_box_m, self.airspace.flattened(path_m))

    def in_airspace(self, positions_m: Floats) -> bool:
        """Whether the UAV may serve at a position [3], or at all of them [n, 3]."""
        return self.last_outside(positions_m.reshape(-1, 3)) < 0

    def in_band(self, position_m: Floats) -> bool:
        """Whether the UAV is at a height at which it may serve, even if beside the airspace."""
        return self.airspace.in_band(position_m, self._band_slack_m)

    def in_fence(self, path_m: Floats) -> bool:
        return last_beyond(self._fence_m, path_m) < 0

    def may_fly(self, path_m: Floats) -> bool:
        """Whether a path [n, 3] is clear and inside the fence."""
        glides = self.uav.fixed_wing
        if not (self.in_fence(path_m) and self.airspace.is_clear(path_m, self.home_m, glides)):
            return False
        return not (glides and self.airspace.dips(path_m))

    def can_follow(self, velocity_mps: Floats, path_m: Floats, wind_mps: Floats) -> bool:
        """Whether the UAV can fly a path [n, 3] that it enters at that ground velocity."""
        return can_follow(self.airframe, velocity_mps, path_m, self.height_m(path_m), wind_mps)

    def next_velocity_mps(self, velocity_mps: Floats, wanted_mps: Floats, wind_mps: Floats) -> Floats:
        """The ground velocity of the next slot: the wanted one, or as near as airspeed and acceleration allow."""
        return np.array(next_velocity_mps(self.airframe, velocity_mps.tolist(), wanted_mps.tolist(), wind_mps.tolist()))

    def power_w(self, velocity_mps: Floats, wind_mps: Floats = _CALM_MPS) -> float:
        """The model's propulsion power at a ground velocity [3], in a wind [2 or 3]."""
        east_mps, north_mps, up_mps = velocity_mps.tolist()
        return float(flight_power_w(self.airframe, east_mps - wind_mps.item(0), north_mps - wind_mps.item(1), up_mps))

    def flight_energy_j(self, positions_m: Floats, wind_mps: Floats) -> float:
        """The model's propulsion energy along a path of one position a slot."""
        return flight_energy_j(self.airframe, positions_m, self.height_m(positions_m), wind_mps)

    def _fence_box_m(self) -> Floats:
        speed_mps = self.uav.max_speed_mps
        stopping_m = speed_mps * (speed_mps / self.gentle_mps2 + 2 * self.slot_s)
        room_m = stopping_m * (4 if self.uav.fixed_wing else 1) + 3 * self.airspace.separation_m
        corners_m = np.array([self.airspace.low_m, self.airspace.high_m, self.home_m])
        return np.array([corners_m.min(axis=0) - room_m, corners_m.max(axis=0) + room_m])
