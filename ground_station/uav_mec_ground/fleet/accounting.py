"""The mission's accounts of energy and bits, and each UAV's Lyapunov energy queue, all from running totals."""

import math
from dataclasses import dataclass

import numpy as np

from uav_mec_planner.model import Floats, Scenario
from uav_mec_planner.model.messages import Telemetry
from uav_mec_planner.model.propulsion import next_power_scale
from uav_mec_planner.model.separation import least_separation_m

from .state import ON_GROUND, Fleet
from .validation import energy_j

_NEVER = 1 << 62
_SUMMED = ("compute_j", "radio_j", "receive_s", "compute_s")


@dataclass(frozen=True, eq=False)
class ServiceTotals:
    """What telemetry says that the service has cost and achieved, from service time 0 to the end of service."""

    propulsion_j: Floats  # [U], within the horizon only
    compute_j: Floats  # [U]
    radio_j: Floats  # [U]
    receive_s: Floats  # [U]
    compute_s: Floats  # [U]
    device_energy_j: Floats  # [K]
    on_time_bits: Floats  # [K]: completed within the device's first ⌊deadline / δ⌋ slots


class Accounts:
    """Counts within the service time: the slots from `start_tick` up to `end_tick`."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        uavs, devices = len(scenario.uavs), len(scenario.devices)
        self.start_tick = self.end_tick = _NEVER
        self.energy_queue_j = np.zeros(uavs)
        self.power_w = np.zeros(uavs)
        self.power_scale = np.ones(uavs)
        self.spent_j = np.zeros(uavs)
        self.served_s = np.zeros(uavs)
        self.totals = ServiceTotals(*np.zeros((5, uavs)), *np.zeros((2, devices)))
        self.backlog_sum_bits = 0.0
        self.backlog_samples = self.served_slots = 0
        self.min_separation_m = math.inf

    @property
    def service_tick(self) -> int:
        """The tick of service time 0, or −1 while that is not fixed."""
        return -1 if self.start_tick == _NEVER else self.start_tick

    @property
    def mean_device_power_w(self) -> float | None:
        served_s = self.served_slots * self._scenario.time.slot_s
        return float(self.totals.device_energy_j.mean()) / served_s if served_s else None

    def schedule(self, start_tick: int | None) -> None:
        self.start_tick = _NEVER if start_tick is None else start_tick

    def update(self, tick: int, changes: list[tuple[Telemetry | None, Telemetry]], fleet: Fleet) -> None:
        steps = [(old, new) for old, new in changes if old is not None]
        for old, new in steps:
            self._account(old, new)
        moves = [(old.position_m, new.position_m, _flew(old, new)) for old, new in steps if old.tick + 1 == tick]
        self.min_separation_m = min(self.min_separation_m, least_separation_m(moves))
        devices = fleet.devices
        if devices is None or not self.start_tick + self.served_slots < devices.tick <= self.end_tick:
            return
        self.served_slots = devices.tick - self.start_tick
        self.backlog_sum_bits += float(devices.backlog_bits.mean())
        self.backlog_samples += 1
        self.totals.device_energy_j[:] = devices.energy_j
        np.copyto(self.totals.on_time_bits, fleet.completed_bits(), where=self.served_slots <= self._scenario.due_slots)

    def allowed_power_w(self, uav: int) -> float:
        """The power that its energy queue measures it against."""
        budget_w = self._scenario.uavs[uav].power_budget_w
        return budget_w or float(self.power_w[uav] / self.power_scale[uav])

    def _account(self, old: Telemetry, new: Telemetry) -> None:
        uav, time = new.uav, self._scenario.time
        duration_s = (new.tick - old.tick) * time.slot_s
        spent_j, propulsion_j = energy_j(new) - energy_j(old), new.propulsion_j - old.propulsion_j
        modelled_j = new.modelled_propulsion_j - old.modelled_propulsion_j
        self.power_w[uav] = spent_j / duration_s
        self.power_scale[uav] = next_power_scale(self.power_scale[uav], propulsion_j, modelled_j, duration_s)
        share = self._share(old, new, self.end_tick)
        if share <= 0 or not _flew(old, new):
            return
        self.spent_j[uav] += share * spent_j
        self.served_s[uav] += share * duration_s
        horizon_tick = min(self.end_tick, self.start_tick + time.slots)
        self.totals.propulsion_j[uav] += self._share(old, new, horizon_tick) * propulsion_j
        for name in _SUMMED:
            getattr(self.totals, name)[uav] += share * (getattr(new, name) - getattr(old, name))
        allowed_j = self._scenario.uav.power_budget_w[uav] * duration_s
        if math.isinf(allowed_j) and self._scenario.formulation.flight != "policy":  # a plan holds it to the model
            allowed_j = spent_j - propulsion_j + modelled_j
        self.energy_queue_j[uav] = max(
            self.energy_queue_j[uav] + share * spent_j - share * allowed_j, 0
        )  # Lyapunov's Z

    def _share(self, old: Telemetry, new: Telemetry, end_tick: int) -> float:
        """How much of the time between two reports lies between the start of service and `end_tick`."""
        return max(min(new.tick, end_tick) - max(old.tick, self.start_tick), 0) / (new.tick - old.tick)


def _flew(old: Telemetry, new: Telemetry) -> bool:
    return old.state not in ON_GROUND or new.state not in ON_GROUND


def uav_backlogs_bits(fleet: Fleet) -> Floats:
    """All that was sent to each UAV and that it has not reported done."""
    done = [telemetry.computed_bits + telemetry.relayed_bits if telemetry else 0.0 for telemetry in fleet.telemetry]
    return np.maximum(fleet.devices.sent_bits - done, 0) if fleet.devices else np.zeros(len(done))


def count_bits(fleet: Fleet) -> dict[str, float]:
    """Where every bit is. Those on a UAV that is silent in the air count as lost until it is heard again."""
    devices = fleet.devices
    if devices is None:
        return dict.fromkeys(("arrived", "completed", "queued", "lost"), 0.0)
    backlogs = uav_backlogs_bits(fleet)
    gone = np.array([not linked and fleet.state(uav) not in ON_GROUND for uav, linked in enumerate(fleet.linked)])
    by_uavs = sum(telemetry.computed_bits + telemetry.relayed_bits for telemetry in filter(None, fleet.telemetry))
    return {
        "arrived": float(devices.arrived_bits.sum()),
        "completed": float(devices.computed_bits.sum() + by_uavs),
        "queued": float(devices.backlog_bits.sum() + backlogs[~gone].sum()),
        "lost": float(backlogs[gone].sum()),
    }
