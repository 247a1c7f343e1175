"""The `default` online policy: Lyapunov drift-plus-penalty control of a fleet, slot by slot.

Each slot it allocates the CPUs and the airtime (`allocator`), moves a few UAVs' targets (`targets`), and flies toward
those (`guidance`).
"""

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.messages.situation import Decision, Situation

from .allocation.allocator import Allocator, Market, Sharing
from .allocation.overload import OverloadDetector
from .guidance.end_point import EndPoints
from .guidance.steering import Guidance
from .placement.site import Stations
from .placement.targets import outlook_of, retarget_m

_LOOKAHEAD_ALTITUDES = 0.6  # placement looks as far ahead as it takes to cruise this far and turn a circle,
_LOOKAHEAD_WAITS = 4.0  # and over several of the waits that `tradeoff` asks of a bit


class Controller:
    """The `default` policy. Raises `InfeasibleError` for a budget or an end point that no flight can meet."""

    uses_map = True
    """Whether, at a site, UAVs go where the true links are best."""
    sharing: Sharing = "by price"

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._allocator = scenario, Allocator(scenario, self.sharing)
        scales, self._budget = self._allocator.scales, self._allocator.budget
        cruise_mps = self._budget.endurance_mps
        self._end_points = EndPoints(scenario, cruise_mps)
        self._guidance = Guidance(scenario, self._budget, self._end_points)
        self._overload = OverloadDetector(scenario, scales, cruise_mps)
        self._stations = Stations(scenario, scales.arrival_bps) if self.uses_map and scenario.site else None
        cruise_s = _LOOKAHEAD_ALTITUDES * scenario.airspace.floor_m / cruise_mps
        lookahead_s = max(
            float((cruise_s + 2 * np.pi * cruise_mps / scenario.uav.max_acceleration_mps2).mean()),
            _LOOKAHEAD_WAITS * min(scales.typical_bits / max(float(scales.arrival_bps.mean()), 1), scales.patience_s),
            scenario.time.slot_s,
        )
        self._outlook = outlook_of(scenario, lookahead_s)

    def __call__(self, situation: Situation) -> Decision:
        market, memory = self._allocator.clear(situation), situation.memory or self._first_memory(situation)

        # The flights toward the targets go on from the waypoints in force.
        situation, ends = situation.on_waypoints(), self._end_points
        trip_mps = self._budget.trip_mps(situation, memory["work_w"])
        homing = ends.homing(situation, trip_mps, memory["homing"] > 0)
        kept_m = memory["approaches_m"].view(complex)
        approaches_m = ends.approaches_m(situation, homing, trip_mps, kept_m, self._guidance.lookahead)
        free = situation.available & ~homing
        if self._stations:
            targets_m = self._stations.points_m(situation, memory["targets_m"], free, memory["free"] > 0)
        else:
            targets_m = self._place(situation, market, memory["targets_m"], free)
        flight = targets_m, homing, trip_mps, approaches_m
        paths_m = self._guidance.paths_m(situation, *flight, market.allowances, market.work_w)

        any_homing = ends.any and bool(homing.any())
        detector, overload = self._overload.step(situation, market.backlog_bits, market.shadow_costs_j, any_homing)
        memory = {
            "targets_m": targets_m,
            "free": free.astype(float),  # 1 if it could take a target
            "homing": homing.astype(float),  # 1 on the way to its end
            "approaches_m": approaches_m.view(float),
        }
        openings_m = self._stations.openings_m(situation) if self._stations and not situation.memory else None
        return Decision(market.allocation, paths_m, memory | market.memory | detector, overload, openings_m)

    def _first_memory(self, situation: Situation) -> dict[str, Floats]:
        none = np.zeros(len(situation.available))
        flags = dict.fromkeys(("work_w", "free", "homing"), none)
        return {"targets_m": situation.positions_m, "approaches_m": np.zeros((len(none), 0)), **flags}

    def _place(self, situation: Situation, market: Market, targets_m: Floats, free: Bools) -> Floats:
        """The next targets [U, 3], from the last. That of a UAV that is not free is where it is."""
        scenario, devices = self._scenario, self._allocator.scales.devices
        ground = market.demand, devices, scenario.antennas_m(situation.device_positions_m), market.offers
        fleet = situation.positions_m, targets_m, free, self._budget.endurance_mps
        return retarget_m(self._outlook, scenario.channel.model, situation.slot, *(ground + fleet))
