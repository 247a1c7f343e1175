"""Detects overload: a total backlog that grows by more than noise and `tradeoff` explain.

It names the resource with the highest shadow cost, which is its use times its shadow price.
"""

import math
from functools import reduce

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Situation

from .demand import Scales

RESOURCES = ("device CPU", "airtime", "UAV CPU", "power budget", "UAV and edge cloud CPU", "UAV CPU and backhaul")

_PATIENCE_S = 30.0
_SIGMAS = 4.0  # of the noise in arrivals
_LEAST_GROWTH = 0.02  # of the arrivals
_LEAST_SHADOW_COST = 0.1  # of the arrivals at their typical price; under it, nothing binds and devices wait by choice
_LEVELS = 4.0  # typical backlogs a device, which `tradeoff` may ask for


class OverloadDetector:
    """Follows the total backlog through its present climb."""

    def __init__(self, scenario: Scenario, scales: Scales, cruise_mps: Floats) -> None:
        self._slot_s, self._arrival_bps = scenario.time.slot_s, float(scales.arrival_bps.sum())
        self._noise_bits2_per_s = float(scales.arrival_bps @ scenario.device.task_bits)
        self._binding_j = _LEAST_SHADOW_COST * scales.typical_j_per_bit * self._arrival_bps * self._slot_s
        self._level_bits = _LEVELS * scales.typical_bits * len(scenario.devices)
        trips_s = (
            np.hypot(*(scenario.device.xy_m - home_m).T) / mps
            for home_m, mps in zip(scenario.uav.xy_m, cruise_mps, strict=True)
        )
        self._travel_s = float(reduce(np.minimum, trips_s).max())

    def step(
        self, situation: Situation, bits: float, shadow_costs_j: Floats, homing: bool
    ) -> tuple[dict[str, Floats], str]:
        """What to remember, and the resource that binds if the fleet is overloaded: the one of highest shadow cost.

        `bits` is the whole backlog. A UAV that leaves for its end point lets backlogs grow, so no alarm starts
        while one is `homing`.
        """
        fresh = (situation.slot, bits, bits, False)
        first_slot, first_bits, peak_bits, raised = situation.memory["climb"].tolist() if situation.memory else fresh
        if bits < max(first_bits, peak_bits - max(self._noise_bits(_PATIENCE_S), (peak_bits - first_bits) / 10)):
            first_slot, first_bits, peak_bits, raised = fresh
        recent_j = situation.memory.get("shadow_costs_j", shadow_costs_j)
        recent_j = recent_j + (shadow_costs_j - recent_j) * min(self._slot_s / _PATIENCE_S, 1)
        resource, age_s = RESOURCES[int(recent_j.argmax())], (situation.slot - first_slot) * self._slot_s
        patience_s = _PATIENCE_S + (self._travel_s if resource in ("airtime", "device CPU") else 0)
        allowed_bits = self._level_bits + self._noise_bits(age_s) + _LEAST_GROWTH * self._arrival_bps * age_s
        growing = age_s >= patience_s and bits - first_bits > allowed_bits * (0.5 if raised else 1)
        raised = bool(growing and recent_j.max() > self._binding_j and (raised or not homing))
        climb = np.array([first_slot, first_bits, max(peak_bits, bits), raised], dtype=float)
        return {"climb": climb, "shadow_costs_j": recent_j}, resource if raised else ""

    def _noise_bits(self, duration_s: float) -> float:
        return _SIGMAS * math.sqrt(self._noise_bits2_per_s * duration_s)
