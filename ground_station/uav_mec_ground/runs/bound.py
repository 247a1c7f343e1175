"""Sets an `online` run's mean device power against the proven bound for the same work, where that bound holds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.messages import Devices, Telemetry
from uav_mec_planner.online.bound import best_rates_bps, least_energy_j

from ..execution.context import Context


class PowerBound(NamedTuple):
    """The keys that the bound adds to the summary's `objective`."""

    bound: float | None = None
    gap: float | None = None
    no_bound: str | None = None  # the reason


@dataclass(eq=False)
class RunBoundState:
    """What the checkpoint keeps of a `RunBound`."""

    lowest_m: float  # the airspace's floor, or the least height at which a UAV received, if that was lower
    devices: Devices | None = None  # the report from which the mean device power is taken


class RunBound(RunBoundState):
    """Gathers what the bound needs from a run. Call `update` in each tick, after the accounts."""

    def __init__(self, stated: Scenario, context: Context) -> None:
        """`stated` is the scenario with its disturbances."""
        super().__init__(lowest_m=stated.airspace.floor_m)
        self._stated = stated
        self._context = context
        self._last_telemetry: list[Telemetry | None] = []  # as it was a tick ago

    def update(self) -> None:
        accounts = self._context.accounts
        devices = self._context.fleet.devices
        at_slot_start = self._last_telemetry
        self._last_telemetry = list(self._context.fleet.telemetry)
        if devices is None or devices.tick != accounts.start_tick + accounts.served_slots:
            return
        self.devices = devices
        for telemetry in at_slot_start:
            if telemetry is None or telemetry.tick >= devices.tick:
                continue
            height_m = float(self._stated.airspace.height_m(telemetry.position_m))
            if height_m < self.lowest_m and telemetry.uav in devices.delivered_uavs:
                self.lowest_m = height_m

    def against(self, flown_w: float | None) -> PowerBound:
        """The bound on the mean device power, and its gap to the power that was flown; or why there is none."""
        stated = self._stated
        devices = self.devices
        if flown_w is None or devices is None:
            return PowerBound(no_bound="the work was not done")
        if self._context.fleet.load is not None:
            return PowerBound(no_bound="real tasks take the cycles that they take, and not the scenario's")
        if reason := _why_unproven(stated, devices):
            return PowerBound(no_bound=reason)
        duration_s = self._context.accounts.served_slots * stated.time.slot_s
        cleared_bits = np.maximum(devices.arrived_bits - devices.backlog_bits, 0)
        sent_cycles = float((cleared_bits - devices.computed_bits) @ stated.device.cycles_per_bit)
        rates_bps = best_rates_bps(stated, self.lowest_m)
        energy_j = least_energy_j(stated, duration_s, cleared_bits, rates_bps, sent_cycles)
        bound_w = energy_j / duration_s / len(stated.devices)
        if bound_w > flown_w:
            return PowerBound(
                no_bound=f"the devices report less than the {bound_w:.5g} W that the scenario's model needs"
            )
        gap = 1 - bound_w / flown_w if flown_w else 0.0
        return PowerBound(bound=bound_w, gap=gap)


def _why_unproven(stated: Scenario, devices: Devices) -> str:
    """The reason that the bound's proof does not hold for this run, or an empty string."""
    if stated.disturbances.shadowing_db:
        return "shadowing sets no limit on a link's gain"
    if stated.disturbances.position_noise_m:
        return "position noise hides how low the UAVs flew"
    moved = not np.allclose(devices.positions_m, stated.device.xy_m, rtol=0, atol=1e-6)
    moved |= any(device.track for device in stated.devices)
    if moved and stated.site and (stated.site.terrain or stated.site.buildings):
        return "devices that move over terrain or roofs may come to any range from a UAV"
    return ""
