"""The `default` online policy: Lyapunov drift-plus-penalty control of a fleet, slot by slot.

In each slot it allocates the CPUs and the airtime (`allocation`), moves a few UAVs' targets (`placement`), and flies
toward those (`guidance`).
"""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.messages.situation import Decision, Situation

from ..compiler import compile_kernels
from .allocation.allocator import AllocatedSlot, Allocator, Sharing
from .allocation.overload import OverloadDetector
from .guidance.end_point import EndPoints
from .guidance.steering import Guidance
from .placement.site import SitePlacement
from .placement.targets import outlook_of, retarget_m


class _FlightMemory(NamedTuple):
    """What placement and guidance keep from slot to slot. The policy's memory has each field under its name."""

    targets_m: Floats  # [U, 3]
    free: Floats  # [U]: 1 if the UAV could take a target
    homing: Floats  # [U]: 1 on the way to its end point
    approaches_m: Floats  # [U, 2 n]: `Homing.approaches_m`, as pairs of east and north

    @classmethod
    def recalled(cls, situation: Situation) -> "_FlightMemory":
        if situation.memory:
            return cls._make(situation.memory[name] for name in cls._fields)
        uavs = len(situation.available)
        return cls(
            targets_m=situation.positions_m,
            free=np.zeros(uavs),
            homing=np.zeros(uavs),
            approaches_m=np.zeros((uavs, 0)),
        )


class Controller:
    """The `default` policy. Raises `InfeasibleError` for a budget or an end point that no flight can meet."""

    uses_map = True
    """Whether, at a site, UAVs go where the true links are best."""
    sharing = Sharing.BY_PRICE

    def __init__(self, scenario: Scenario) -> None:
        compile_kernels()
        self._scenario = scenario
        self._allocator = Allocator(scenario, self.sharing)
        self._budget = self._allocator.budget
        scales = self._allocator.scales
        cruise_mps = self._budget.endurance_mps
        self._end_points = EndPoints(scenario, cruise_mps)
        self._guidance = Guidance(scenario, self._budget, self._end_points)
        self._overload = OverloadDetector(scenario, scales, cruise_mps)
        self._outlook = outlook_of(scenario, scales, cruise_mps)
        self._site_placement = SitePlacement(scenario, scales.arrival_bps) if self.uses_map and scenario.site else None

    def __call__(self, situation: Situation) -> Decision:
        allocated = self._allocator.allocate_slot(situation)
        before = _FlightMemory.recalled(situation)

        situation = situation.on_waypoints()  # the new paths go on from the waypoints in force
        trip_mps = self._budget.trip_mps(situation, allocated.recent_work_w)
        homing = self._end_points.step(
            situation,
            trip_mps,
            was_homing=before.homing > 0,
            old_approaches_m=before.approaches_m.view(complex),
            slots_past_end=self._guidance.lookahead_slots,
        )
        free = situation.available & ~homing.uavs
        openings_m = None
        if self._site_placement:
            targets_m = self._site_placement.targets_m(situation, before.targets_m, free, was_free=before.free > 0)
            if not situation.memory:
                openings_m = self._site_placement.openings_m(situation)
        else:
            targets_m = self._place(situation, allocated, before.targets_m, free)
        paths_m = self._guidance.paths_m(
            situation, targets_m, homing, trip_mps, allocated.allowances, allocated.account.work_w
        )

        overload_memory, overloaded = self._overload.step(situation, allocated.account, homing.any)
        after = _FlightMemory(
            targets_m=targets_m,
            free=free.astype(float),
            homing=homing.uavs.astype(float),
            approaches_m=homing.approaches_m.view(float),
        )
        return Decision(
            allocation=allocated.allocation,
            paths_m=paths_m,
            memory=after._asdict() | allocated.memory | overload_memory,
            overload=overloaded.value if overloaded else "",
            openings_m=openings_m,
        )

    def _place(self, situation: Situation, allocated: AllocatedSlot, targets_m: Floats, free: Bools) -> Floats:
        """The next targets [U, 3], from the last. The target of a UAV that is not free is where it is."""
        return retarget_m(
            outlook=self._outlook,
            model=self._scenario.channel.model,
            slot=situation.slot,
            slot_demand=allocated.demand,
            devices=self._allocator.scales.devices,
            antennas_m=self._scenario.antennas_m(situation.device_positions_m),
            offers=allocated.offers,
            positions_m=situation.positions_m,
            old_targets_m=targets_m,
            free=free,
            cruise_mps=self._budget.endurance_mps,
        )
