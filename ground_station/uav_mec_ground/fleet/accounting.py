"""The mission's accounts of energy and bits, and each UAV's Lyapunov energy queue, all from running totals."""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import total
from uav_mec_core.messages import Telemetry
from uav_mec_core.physics.propulsion import next_power_scale
from uav_mec_core.physics.separation import least_separation_m

from .events import EventLog
from .state import ON_GROUND, Fleet
from .validation import energy_j

_NEVER = 1 << 62
_BEYOND_BUDGET_S = 10.0  # for which even the cheapest flight must draw more than the budget before that is logged
_TOLERANCE = 1e-6  # of the arrived bits
# A stable backlog: so many seconds of arrivals and so many tasks on each device, within these shares of all arrivals.
_STABLE_S, _STABLE_TASKS, _STABLE_SHARES = 10.0, 2.0, (0.1, 0.5)


class Bits(NamedTuple):
    """Where every bit is. Those on a UAV that is silent in the air count as lost until it is heard again."""

    arrived: float = 0.0
    completed: float = 0.0
    queued: float = 0.0
    lost: float = 0.0


class ServiceTotals(NamedTuple):
    """What the service has cost and achieved, from which each planner's objective is measured."""

    propulsion_j: Floats  # [U], within the horizon only
    compute_j: Floats  # [U], with what was finished on the way home
    radio_j: Floats  # [U]
    device_energy_j: Floats  # [K]
    on_time: int  # the tasks that were complete by their deadlines, within the service
    finished_s: float  # the service time at which the last task was complete


class Accounts:
    """Counts within the service time: the slots from `start_tick` up to `end_tick`."""

    def __init__(self, scenario: Scenario, log: EventLog) -> None:
        self._scenario, self._log = scenario, log
        self._slot_s, self._budgets_w = scenario.time.slot_s, scenario.uav.power_budget_w.tolist()
        self._least_w = [float(uav.propulsion.power_w(uav.endurance_mps)) for uav in scenario.uavs]
        uavs, devices = len(scenario.uavs), len(scenario.devices)
        self.start_tick = self.end_tick = _NEVER
        self.energy_queue_j = np.zeros(uavs)
        self.power_w = np.zeros(uavs)
        self.power_scale = np.ones(uavs)
        self.spent_j = np.zeros(uavs)
        self.served_s = np.zeros(uavs)
        self.off_station = np.zeros(uavs, dtype=bool)
        """In a rotation, whose time and energy do not count as service."""
        self.least_battery_j = np.full(uavs, np.inf)
        self.beyond_budget_s = np.zeros(uavs)
        self.propulsion_j = np.zeros(uavs)
        self.device_energy_j = np.zeros(devices)
        self.on_time = np.zeros(devices, dtype=bool)
        self.on_time_tasks = 0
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
        return float(self.device_energy_j.mean()) / served_s if served_s else None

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
        self.backlog_sum_bits += total(devices.backlog_bits) / len(devices.backlog_bits)
        self.backlog_samples += 1
        self.device_energy_j[:] = devices.energy_j
        if fleet.tasks is not None:
            self.on_time_tasks = fleet.tasks.on_time
        else:  # a gateway need not follow its tasks
            done = fleet.completed_bits() >= self._scenario.device.task_bits * (1 - _TOLERANCE)
            self.on_time |= done & (self.served_slots <= self._scenario.due_slots)
            self.on_time_tasks = int(self.on_time.sum())

    def totals(self, fleet: Fleet) -> ServiceTotals:
        compute_j, radio_j = np.array([(t.compute_j, t.radio_j) if t else (0.0, 0.0) for t in fleet.telemetry]).T
        slot_s = self._scenario.time.slot_s
        finished_s = fleet.tasks.finished_s - self.start_tick * slot_s if fleet.tasks else self.served_slots * slot_s
        if self._scenario.rotates:  # as if each had served throughout
            stretch = self.served_slots * slot_s / np.maximum(self.served_s, slot_s)
            compute_j, radio_j = compute_j * stretch, radio_j * stretch
        costs = (self.propulsion_j, compute_j, radio_j, self.device_energy_j)
        return ServiceTotals(*costs, self.on_time_tasks, round(finished_s, 9))

    def work_done(self, fleet: Fleet) -> bool:
        """Whether the service ran to its end, and did the work that its planner's objective takes as done.

        That is all of it; but a policy may end with the backlog that a stable queue has.
        """
        scenario, bits = self._scenario, count_bits(fleet)
        if not scenario.formulation.fixed_horizon:
            whole = fleet.tasks is not None and fleet.tasks.completed >= len(scenario.devices)
            return whole or bool(bits.completed >= scenario.device.task_bits.sum() * (1 - _TOLERANCE))
        allowed_bits = _TOLERANCE * bits.arrived
        if scenario.formulation.flight == "policy":
            tasks = _STABLE_S * scenario.device.arrival_rate_hz + _STABLE_TASKS * max(scenario.online.tradeoff, 1)
            least_bits, most_bits = (share * bits.arrived for share in _STABLE_SHARES)
            allowed_bits = min(max(float(tasks @ scenario.device.task_bits), least_bits), most_bits)
        return self.served_slots >= scenario.time.slots and bool(bits.queued + bits.lost <= allowed_bits)

    def beyond_budget(self, uav: int) -> bool:
        """Whether it has been found unable to stay in the air on its power budget."""
        return bool(self.beyond_budget_s[uav] >= _BEYOND_BUDGET_S)

    def mean_power_w(self, uav: int) -> float:
        """Over its part of the service."""
        return float(self.spent_j[uav] / self.served_s[uav]) if self.served_s[uav] else 0.0

    def budgeted_j(self, slot: int) -> Floats:
        """What each has spent of its budget by that slot. In a rotation, time off station counts as just on budget."""
        if not self._scenario.rotates:
            return self.spent_j.copy()
        budgets_w = np.nan_to_num(self._scenario.uav.power_budget_w, posinf=0)
        return self.spent_j + budgets_w * np.maximum(slot * self._scenario.time.slot_s - self.served_s, 0)

    def allowed_power_w(self, uav: int) -> float:
        """The power that its energy queue measures it against."""
        budget_w = self._scenario.uavs[uav].power_budget_w
        return budget_w or float(self.power_w[uav] / self.power_scale[uav])

    def _account(self, old: Telemetry, new: Telemetry) -> None:
        uav, duration_s = new.uav, (new.tick - old.tick) * self._slot_s
        spent_j, propulsion_j = energy_j(new) - energy_j(old), new.propulsion_j - old.propulsion_j
        modelled_j = new.modelled_propulsion_j - old.modelled_propulsion_j
        self.power_w[uav] = spent_j / duration_s
        self.power_scale[uav] = next_power_scale(self.power_scale.item(uav), propulsion_j, modelled_j, duration_s)
        if not _flew(old, new):
            return
        self.least_battery_j[uav] = min(self.least_battery_j.item(uav), new.battery_left_j)
        if (share := self._share(old, new, self.end_tick)) <= 0 or self.off_station[uav]:
            return
        self.spent_j[uav] += share * spent_j
        self.served_s[uav] += share * duration_s
        horizon_tick = min(self.end_tick, self.start_tick + self._scenario.time.slots)
        self.propulsion_j[uav] += self._share(old, new, horizon_tick) * propulsion_j
        self._watch_budget(uav, duration_s)
        allowed_j = self._budgets_w[uav] * duration_s
        if allowed_j == math.inf and self._scenario.formulation.flight != "policy":  # a plan holds it to the model
            allowed_j = spent_j - propulsion_j + modelled_j
        self.energy_queue_j[uav] = max(self.energy_queue_j.item(uav) + share * spent_j - share * allowed_j, 0)

    def _watch_budget(self, uav: int, duration_s: float) -> None:
        budget_w, least_w = self._budgets_w[uav], self._least_w[uav] * self.power_scale.item(uav)
        if (least_w <= budget_w and not self.beyond_budget_s[uav]) or self.beyond_budget(uav):
            return
        self.beyond_budget_s[uav] = self.beyond_budget_s[uav] + duration_s if least_w > budget_w else 0
        if self.beyond_budget(uav):
            detail = f"its cheapest flight draws about {least_w:.0f} W against a power_budget_w of {budget_w:g}"
            self._log.note("budget_out_of_reach", f"{detail}; it goes on working", self._scenario.uav.ids[uav])

    def _share(self, old: Telemetry, new: Telemetry, end_tick: int) -> float:
        """How much of the time between two reports lies between the start of service and `end_tick`."""
        if self.start_tick <= old.tick and new.tick <= end_tick:
            return 1.0
        return max(min(new.tick, end_tick) - max(old.tick, self.start_tick), 0) / (new.tick - old.tick)


def _flew(old: Telemetry, new: Telemetry) -> bool:
    return old.state not in ON_GROUND or new.state not in ON_GROUND


def uav_backlogs_bits(fleet: Fleet) -> list[float]:
    """All that was sent to each UAV and that it has not reported done."""
    if fleet.devices is None:
        return [0.0] * len(fleet.telemetry)
    both = zip(fleet.devices.sent_bits.tolist(), fleet.telemetry, strict=True)
    return [max(sent - (told.computed_bits + told.relayed_bits), 0.0) if told else sent for sent, told in both]


def count_bits(fleet: Fleet) -> Bits:
    if (devices := fleet.devices) is None:
        return Bits()
    if (load := fleet.load) is not None:  # a real task may be sent twice, or withdrawn, and is never lost
        return Bits(load.completed_bits + load.queued_bits, load.completed_bits, load.queued_bits)
    backlogs, tasks = uav_backlogs_bits(fleet), fleet.tasks
    gone = [uav for uav, linked in enumerate(fleet.linked) if not linked and fleet.state(uav) not in ON_GROUND]
    by_uavs = sum([telemetry.computed_bits + telemetry.relayed_bits for telemetry in fleet.telemetry if telemetry])
    at_clouds, lost = 0.0, sum([backlogs[uav] for uav in gone])
    held = sum(backlogs) - lost
    if tasks is not None:  # the devices' side also knows what a silent UAV went on to do
        unheard = lost - sum([min(backlogs[uav], float(tasks.uav_backlog_bits[uav])) for uav in gone])
        by_uavs, lost = by_uavs + unheard, lost - unheard
        at_clouds = min(total(tasks.cloud_backlog_bits), by_uavs)
    return Bits(
        arrived=total(devices.arrived_bits),
        completed=float(total(devices.computed_bits) + by_uavs - at_clouds),
        queued=float(total(devices.backlog_bits) + held + at_clouds),
        lost=lost if lost > 1e-3 else 0.0,  # less is rounding
    )
