"""Estimates a UAV's remaining energy, and decides when it must go home or land where it is."""

import math

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import leg, level
from uav_mec_core.physics.propulsion import next_power_scale
from uav_mec_core.scenario.settings import MissionSettings

from ..vehicles import Reading

_LAST_RESORT_MARGIN = 1.2
_LASTING_S = 10.0  # a rise in power must last to end a sortie, and that of a gust does not


class Battery:
    """Prices a flight by the model, the measured wind, and how far the UAV has been drawing above the model."""

    def __init__(self, envelope: Envelope, settings: MissionSettings) -> None:
        self._envelope, self._settings = envelope, settings
        self._capacity_j = 3600 * (envelope.uav.battery_wh or math.inf)
        self._power_scale = self._lasting_scale = 1.0
        self._wind_mps = np.zeros(2)
        self._drawn_j = self.earlier_j = 0.0  # in all, and from earlier batteries
        self._priced: tuple[Waypoints, list[float]] | None = None  # the last flight, with its wind
        self._priced_j = 0.0  # which only falls as it is flown
        self.left_j = self._capacity_j
        self.modelled_j = 0.0

    def update(self, before: Reading, now: Reading, slots: int, payload_j: float) -> None:
        """`payload_j` is all that computing and radio have drawn so far."""
        self._wind_mps = now.wind_mps
        if before.airborne or now.airborne:
            duration_s = slots * self._envelope.slot_s
            power_w = self._envelope.power_w(now.velocity_mps, self._wind_mps)
            self.modelled_j += power_w * duration_s
            stretch = now.propulsion_j - before.propulsion_j, power_w * duration_s, duration_s
            self._power_scale = next_power_scale(self._power_scale, *stretch)
            self._lasting_scale = next_power_scale(self._lasting_scale, *stretch, _LASTING_S)
        self._drawn_j = now.propulsion_j + payload_j
        counted_j = self._capacity_j + self.earlier_j - now.propulsion_j - payload_j
        self.left_j = counted_j if now.battery_left_j is None else min(now.battery_left_j, counted_j)

    def recharge(self) -> None:
        self.left_j, self.earlier_j = self._capacity_j, self._drawn_j

    def cost_j(self, positions_m: Floats) -> float:
        return max(self._power_scale, 1.0) * self._envelope.flight_energy_j(positions_m, self._wind_mps)

    def affords(self, flight: Waypoints, tick: int) -> bool:
        """Whether it would land from the rest of this flight with its margin and its reserve."""
        affordable_j = self._settings.affordable_j(self.left_j, self._capacity_j)
        question, scale = (flight, self._wind_mps.tolist()), max(min(self._power_scale, self._lasting_scale), 1.0)
        if math.isinf(affordable_j) or (question == self._priced and scale * self._priced_j <= affordable_j):
            return True
        self._priced, self._priced_j = question, self._envelope.flight_energy_j(flight.onward(tick), self._wind_mps)
        return scale * self._priced_j <= affordable_j

    def last_descent(self, now: Reading, remaining_m: Floats) -> Floats | None:
        """The way down, to open ground if a multirotor has some near, once the battery can barely do that much."""
        if self.cost_j(remaining_m) < self.left_j:
            return None
        envelope, airspace, here_m = self._envelope, self._envelope.airspace, now.position_m
        if envelope.uav.fixed_wing:
            ahead_m = level(now.velocity_mps) * self._descent_slots(float(airspace.height_m(here_m))) * envelope.slot_s
            aside_m, touchdown_m = here_m[None], airspace.above_ground(here_m + ahead_m)
        else:
            touchdown_m = airspace.landing_spot_m(here_m)
            over_m, speed_mps = np.append(touchdown_m[:2], here_m[2]), envelope.uav.endurance_mps
            aside_m = np.vstack([here_m, leg(here_m, over_m, max(speed_mps, 1), envelope.gentle_mps2, envelope.slot_s)])
        down_m = np.linspace(aside_m[-1], touchdown_m, self._descent_slots(abs(here_m[2] - touchdown_m[2])) + 1)
        descent_m = np.vstack([aside_m[:-1], down_m])
        spare_j = self.left_j - 3 * self.cost_j(descent_m[:2])
        return descent_m if spare_j < _LAST_RESORT_MARGIN * self.cost_j(descent_m) else None

    def _descent_slots(self, height_m: float) -> int:
        return math.ceil(height_m / (self._envelope.vertical_mps * self._envelope.slot_s)) + 1
