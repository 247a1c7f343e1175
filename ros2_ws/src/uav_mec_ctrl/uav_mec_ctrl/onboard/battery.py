"""Estimates a UAV's remaining energy, and decides when it must go home or land where it is."""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import leg, level
from uav_mec_core.physics.propulsion import next_power_scale
from uav_mec_core.scenario.rows import J_PER_WH
from uav_mec_core.scenario.settings import MissionSettings

from ..vehicles import Reading

_LAST_RESORT_MARGIN = 1.2
_DECISION_SLOTS = 3  # of flight, which it keeps in hand to begin its last descent
_LASTING_S = 10.0  # a rise in power must last to end a sortie, and that of a gust does not


class _Price(NamedTuple):
    """The model's energy for the rest of a flight, when it was last worked out. It only falls as that is flown."""

    flight: Waypoints
    wind_mps: list[float]
    energy_j: float


class Battery:
    """Prices a flight by the model, the measured wind, and how far the UAV has been drawing above the model."""

    def __init__(self, envelope: Envelope, settings: MissionSettings) -> None:
        self._envelope = envelope
        self._settings = settings
        self._capacity_j = J_PER_WH * (envelope.uav.battery_wh or math.inf)
        self._recent_scale = 1.0  # true propulsion power over the model's
        self._lasting_scale = 1.0  # the same, over a longer time
        self._wind_mps = np.zeros(2)
        self._drawn_j = 0.0  # from all its batteries
        self._price: _Price | None = None
        self.left_j = self._capacity_j
        self.earlier_j = 0.0
        """What was drawn from earlier batteries."""
        self.modelled_j = 0.0
        """The model's propulsion energy for all that the UAV has flown."""

    def restore(self, modelled_j: float, earlier_j: float) -> None:
        """Go on from the totals of a logbook."""
        self.modelled_j = modelled_j
        self.earlier_j = earlier_j

    def update(self, before: Reading, now: Reading, slots: int, payload_j: float) -> None:
        """Account for the slots between two readings. `payload_j` is all that computing and radio have ever drawn."""
        self._wind_mps = now.wind_mps
        if before.airborne or now.airborne:
            duration_s = slots * self._envelope.slot_s
            modelled_j = self._envelope.power_w(now.velocity_mps, self._wind_mps) * duration_s
            drawn_j = now.propulsion_j - before.propulsion_j
            self.modelled_j += modelled_j
            self._recent_scale = next_power_scale(self._recent_scale, drawn_j, modelled_j, duration_s)
            self._lasting_scale = next_power_scale(self._lasting_scale, drawn_j, modelled_j, duration_s, _LASTING_S)
        self._drawn_j = now.propulsion_j + payload_j
        counted_j = self._capacity_j + self.earlier_j - now.propulsion_j - payload_j
        self.left_j = counted_j if now.battery_left_j is None else min(now.battery_left_j, counted_j)

    def recharge(self) -> None:
        self.left_j = self._capacity_j
        self.earlier_j = self._drawn_j

    def cost_j(self, positions_m: Floats) -> float:
        """What a path of one position a slot would take, at the power that the UAV has lately been drawing."""
        return max(self._recent_scale, 1.0) * self._envelope.flight_energy_j(positions_m, self._wind_mps)

    def affords(self, flight: Waypoints, tick: int) -> bool:
        """Whether the UAV would land from the rest of this flight with its margin and its reserve."""
        if math.isinf(self.left_j):
            return True
        affordable_j = self._settings.affordable_j(self.left_j, self._capacity_j)
        scale = max(min(self._recent_scale, self._lasting_scale), 1.0)
        wind_mps = self._wind_mps.tolist()
        price = self._price
        if price and price.flight is flight and price.wind_mps == wind_mps and scale * price.energy_j <= affordable_j:
            return True
        energy_j = self._envelope.flight_energy_j(flight.onward(tick), self._wind_mps)
        self._price = _Price(flight, wind_mps, energy_j)
        return scale * energy_j <= affordable_j

    def last_descent(self, now: Reading, remaining_m: Floats) -> Floats | None:
        """The way down, once the battery cannot fly `remaining_m` and can barely fly that way; until then None."""
        if self.cost_j(remaining_m) < self.left_j:
            return None
        descent_m = self._way_down_m(now)
        spare_j = self.left_j - _DECISION_SLOTS * self.cost_j(descent_m[:2])
        return descent_m if spare_j < _LAST_RESORT_MARGIN * self.cost_j(descent_m) else None

    def _way_down_m(self, now: Reading) -> Floats:
        """A fixed wing glides straight ahead. A multirotor first flies level to open ground, if some is near."""
        envelope = self._envelope
        here_m = now.position_m
        if envelope.uav.fixed_wing:
            slots = self._descent_slots(float(envelope.height_m(here_m)))
            touchdown_m = envelope.airspace.above_ground(here_m + level(now.velocity_mps) * slots * envelope.slot_s)
            aside_m = here_m[None]
        else:
            touchdown_m = envelope.airspace.landing_spot_m(here_m)
            over_m = np.append(touchdown_m[:2], here_m[2])
            speed_mps = max(envelope.uav.endurance_mps, 1)
            aside_m = np.vstack([here_m, leg(here_m, over_m, speed_mps, envelope.gentle_mps2, envelope.slot_s)])
        down_m = np.linspace(aside_m[-1], touchdown_m, self._descent_slots(abs(here_m[2] - touchdown_m[2])) + 1)
        return np.vstack([aside_m[:-1], down_m])

    def _descent_slots(self, height_m: float) -> int:
        return math.ceil(height_m / (self._envelope.vertical_mps * self._envelope.slot_s)) + 1
