"""The mission's accounts of energy and bits, and each UAV's Lyapunov energy queue, all from running totals."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.messages import Telemetry
from uav_mec_core.physics.propulsion import next_power_scale
from uav_mec_core.physics.separation import least_separation_m

from .events import EventKind, EventLog
from .state import ON_GROUND, Fleet
from .validation import energy_j

NEVER = 1 << 62
"""A tick later than any mission."""

_BEYOND_BUDGET_S = 10.0  # for which even the cheapest flight must draw more than the budget before that is logged
_TOLERANCE = 1e-6  # the share of some work that may be missing when it counts as done
_ROUNDING_BITS = 1e-3

# A stable backlog is so many seconds of arrivals and so many tasks on each device, within these shares of all arrivals.
_STABLE_S = 10.0
_STABLE_TASKS = 2.0
_LEAST_STABLE_SHARE = 0.1
_MOST_STABLE_SHARE = 0.5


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


@dataclass(eq=False, kw_only=True)
class AccountsState:
    """What the checkpoint keeps of the `Accounts`."""

    start_tick: int = NEVER  # of the service
    end_tick: int = NEVER
    served_slots: int = 0  # as far as the devices have reported
    min_separation_m: float = math.inf

    energy_queue_j: Floats  # [U]
    power_w: Floats  # [U], between its last two reports
    power_scale: Floats  # [U]: recent propulsion power over the model's
    spent_j: Floats  # [U], in its part of the service
    served_s: Floats  # [U]: the length of that part
    propulsion_j: Floats  # [U], in its part of the horizon
    off_station: Bools  # [U]: in a rotation, whether its time and energy now do not count as service
    least_battery_j: Floats  # [U], in flight
    highest_m: Floats  # [U]: the greatest height above the ground below that it has reported in flight
    beyond_budget_s: Floats  # [U]: for how long even its cheapest flight has drawn more than its budget

    device_energy_j: Floats  # [K]
    on_time: Bools  # [K]: whether its task was done by its deadline, where nothing reports on tasks
    on_time_tasks: int = 0
    backlog_sum_bits: float = 0.0  # the sum of the samples of the devices' mean backlog
    backlog_samples: int = 0


class Accounts(AccountsState):
    """Counts energy and work within the service time: the slots from `start_tick` up to `end_tick`."""

    def __init__(self, scenario: Scenario, log: EventLog) -> None:
        uavs = len(scenario.uavs)
        devices = len(scenario.devices)
        super().__init__(
            energy_queue_j=np.zeros(uavs),
            power_w=np.zeros(uavs),
            power_scale=np.ones(uavs),
            spent_j=np.zeros(uavs),
            served_s=np.zeros(uavs),
            propulsion_j=np.zeros(uavs),
            off_station=np.zeros(uavs, bool),
            least_battery_j=np.full(uavs, np.inf),
            highest_m=np.zeros(uavs),
            beyond_budget_s=np.zeros(uavs),
            device_energy_j=np.zeros(devices),
            on_time=np.zeros(devices, bool),
        )
        self._scenario = scenario
        self._log = log
        self._slot_s = scenario.time.slot_s
        self._horizon_slots = scenario.time.slots
        self._follows_plan = scenario.formulation.flight != "policy"
        self._budgets_w = scenario.uav.power_budget_w.tolist()
        self._cheapest_flights_w = [float(uav.propulsion.power_w(uav.endurance_mps)) for uav in scenario.uavs]

    @property
    def service_tick(self) -> int:
        """The tick of service time 0, or −1 while that is not fixed."""
        return -1 if self.start_tick == NEVER else self.start_tick

    @property
    def mean_device_power_w(self) -> float | None:
        served_s = self.served_slots * self._slot_s
        return float(self.device_energy_j.mean()) / served_s if served_s else None

    def schedule(self, start_tick: int | None) -> None:
        """Fix the start of the service, or with None leave it open."""
        self.start_tick = NEVER if start_tick is None else start_tick

    def end_service(self, tick: int) -> None:
        self.end_tick = tick

    def set_off_station(self, off_station: list[bool]) -> None:
        """Mark the UAVs of a rotation that hold no post."""
        self.off_station[:] = off_station

    def update(self, tick: int, changes: list[tuple[Telemetry | None, Telemetry]], fleet: Fleet) -> None:
        """Account for this tick's reports. `changes` is what `Fleet.update` returned."""
        moves = []
        for old, new in changes:
            if old is None:
                continue
            flew = old.state not in ON_GROUND or new.state not in ON_GROUND
            self._account_uav(old, new, flew)
            if old.tick + 1 == tick:
                moves.append((old.position_m, new.position_m, flew))
        self.min_separation_m = min(self.min_separation_m, least_separation_m(moves))
        self._note_heights([new for _, new in changes if new.state not in ON_GROUND])
        self._account_devices(fleet)

    def totals(self, fleet: Fleet) -> ServiceTotals:
        served_s = self.served_slots * self._slot_s
        compute_j = np.array([telemetry.compute_j if telemetry else 0.0 for telemetry in fleet.telemetry])
        radio_j = np.array([telemetry.radio_j if telemetry else 0.0 for telemetry in fleet.telemetry])
        if self._scenario.rotates:  # as if each UAV had served throughout
            stretch = served_s / np.maximum(self.served_s, self._slot_s)
            compute_j = compute_j * stretch
            radio_j = radio_j * stretch
        finished_s = fleet.tasks.finished_s - self.start_tick * self._slot_s if fleet.tasks else served_s
        return ServiceTotals(
            propulsion_j=self.propulsion_j,
            compute_j=compute_j,
            radio_j=radio_j,
            device_energy_j=self.device_energy_j,
            on_time=self.on_time_tasks,
            finished_s=round(finished_s, 9),
        )

    def work_done(self, fleet: Fleet) -> bool:
        """Whether the service ran to its end, and did the work that its planner's objective takes as done.

        A plan must do all of the work. A policy may end with the backlog that a stable queue has.
        """
        scenario = self._scenario
        bits = count_bits(fleet)
        if not scenario.formulation.fixed_horizon:
            if fleet.tasks is not None and fleet.tasks.completed >= len(scenario.devices):
                return True
            return bool(bits.completed >= scenario.device.task_bits.sum() * (1 - _TOLERANCE))
        allowed_bits = _TOLERANCE * bits.arrived if self._follows_plan else self._stable_backlog_bits(bits.arrived)
        return self.served_slots >= self._horizon_slots and bool(bits.queued + bits.lost <= allowed_bits)

    def beyond_budget(self, uav: int) -> bool:
        """Whether a UAV has been found unable to stay in the air on its power budget."""
        return bool(self.beyond_budget_s[uav] >= _BEYOND_BUDGET_S)

    def mean_power_w(self, uav: int) -> float:
        """A UAV's mean power over its part of the service."""
        return float(self.spent_j[uav] / self.served_s[uav]) if self.served_s[uav] else 0.0

    def budgeted_j(self, slot: int) -> Floats:
        """What each UAV has spent of its budget by that slot. In a rotation, time off station counts as on budget."""
        if not self._scenario.rotates:
            return self.spent_j.copy()
        budgets_w = np.nan_to_num(self._scenario.uav.power_budget_w, posinf=0)
        off_station_s = np.maximum(slot * self._slot_s - self.served_s, 0)
        return self.spent_j + budgets_w * off_station_s

    def allowed_power_w(self, uav: int) -> float:
        """The power against which a UAV's energy queue measures it: its budget, or else the model's power."""
        budget_w = self._scenario.uavs[uav].power_budget_w
        return budget_w or float(self.power_w[uav] / self.power_scale[uav])

    def _stable_backlog_bits(self, arrived_bits: float) -> float:
        device = self._scenario.device
        tasks = _STABLE_S * device.arrival_rate_hz + _STABLE_TASKS * max(self._scenario.online.tradeoff, 1)
        backlog_bits = float(tasks @ device.task_bits)
        return min(max(backlog_bits, _LEAST_STABLE_SHARE * arrived_bits), _MOST_STABLE_SHARE * arrived_bits)

    def _note_heights(self, airborne: list[Telemetry]) -> None:
        if airborne:
            uavs = [telemetry.uav for telemetry in airborne]
            heights_m = self._scenario.airspace.height_m(np.array([telemetry.position_m for telemetry in airborne]))
            np.maximum.at(self.highest_m, uavs, heights_m)

    def _account_devices(self, fleet: Fleet) -> None:
        devices = fleet.devices
        if devices is None or not self.start_tick + self.served_slots < devices.tick <= self.end_tick:
            return
        self.served_slots = devices.tick - self.start_tick
        self.backlog_sum_bits += float(devices.backlog_bits.sum()) / len(devices.backlog_bits)
        self.backlog_samples += 1
        self.device_energy_j[:] = devices.energy_j
        if fleet.tasks is not None:
            self.on_time_tasks = fleet.tasks.on_time
        else:  # a gateway need not follow its tasks
            done = fleet.completed_bits() >= self._scenario.device.task_bits * (1 - _TOLERANCE)
            self.on_time |= done & (self.served_slots <= self._scenario.due_slots)
            self.on_time_tasks = int(self.on_time.sum())

    def _account_uav(self, old: Telemetry, new: Telemetry, flew: bool) -> None:
        """Account for the energy that a UAV spent between two reports."""
        uav = new.uav
        duration_s = (new.tick - old.tick) * self._slot_s
        spent_j = energy_j(new) - energy_j(old)
        propulsion_j = new.propulsion_j - old.propulsion_j
        modelled_j = new.modelled_propulsion_j - old.modelled_propulsion_j
        self.power_w[uav] = spent_j / duration_s
        self.power_scale[uav] = next_power_scale(self.power_scale.item(uav), propulsion_j, modelled_j, duration_s)
        if not flew:
            return
        self.least_battery_j[uav] = min(self.least_battery_j.item(uav), new.battery_left_j)

        share = self._share_in_service(old, new, self.end_tick)
        if share <= 0 or self.off_station[uav]:
            return
        self.spent_j[uav] += share * spent_j
        self.served_s[uav] += share * duration_s
        horizon_tick = min(self.end_tick, self.start_tick + self._horizon_slots)
        self.propulsion_j[uav] += self._share_in_service(old, new, horizon_tick) * propulsion_j
        self._watch_budget(uav, duration_s)

        allowed_j = self._budgets_w[uav] * duration_s
        if allowed_j == math.inf and self._follows_plan:  # without a budget, a plan holds the UAV to the model
            allowed_j = spent_j - propulsion_j + modelled_j
        self.energy_queue_j[uav] = max(self.energy_queue_j.item(uav) + share * spent_j - share * allowed_j, 0)

    def _watch_budget(self, uav: int, duration_s: float) -> None:
        """Log once that a UAV's cheapest flight has drawn more than its budget for a while."""
        if self.beyond_budget(uav):
            return
        budget_w = self._budgets_w[uav]
        cheapest_w = self._cheapest_flights_w[uav] * self.power_scale.item(uav)
        if cheapest_w <= budget_w:
            self.beyond_budget_s[uav] = 0
            return
        self.beyond_budget_s[uav] += duration_s
        if self.beyond_budget(uav):
            detail = f"its cheapest flight draws about {cheapest_w:.0f} W against a power_budget_w of {budget_w:g}"
            self._log.note(EventKind.BUDGET_OUT_OF_REACH, f"{detail}; it goes on working", self._scenario.uav.ids[uav])

    def _share_in_service(self, old: Telemetry, new: Telemetry, end_tick: int) -> float:
        """How much of the time between two reports lies between the start of service and `end_tick`."""
        if self.start_tick <= old.tick and new.tick <= end_tick:
            return 1.0
        overlap_ticks = min(new.tick, end_tick) - max(old.tick, self.start_tick)
        return max(overlap_ticks, 0) / (new.tick - old.tick)


def uav_backlogs_bits(fleet: Fleet) -> list[float]:
    """All that was sent to each UAV and that it has not reported done."""
    if fleet.devices is None:
        return [0.0] * len(fleet.telemetry)
    return [
        max(sent_bits - _done_bits(telemetry), 0.0)
        for sent_bits, telemetry in zip(fleet.devices.sent_bits.tolist(), fleet.telemetry, strict=True)
    ]


def count_bits(fleet: Fleet, backlogs_bits: list[float] | None = None) -> Bits:
    """Where every bit is. A caller that has the `uav_backlogs_bits` already may pass them."""
    devices = fleet.devices
    if devices is None:
        return Bits()
    if (load := fleet.load) is not None:  # a real task may be sent twice, or withdrawn, and is never lost
        arrived_bits = load.completed_bits + load.queued_bits
        return Bits(arrived=arrived_bits, completed=load.completed_bits, queued=load.queued_bits)
    if backlogs_bits is None:
        backlogs_bits = uav_backlogs_bits(fleet)

    silent = [uav for uav, linked in enumerate(fleet.linked) if not linked and fleet.state(uav) not in ON_GROUND]
    lost_bits = sum(backlogs_bits[uav] for uav in silent)
    held_bits = sum(backlogs_bits) - lost_bits
    passed_bits = sum(map(_done_bits, fleet.telemetry))
    cloud_bits = 0.0
    if (tasks := fleet.tasks) is not None:  # the devices' side also knows what a silent UAV went on to do
        undone_bits = sum(min(backlogs_bits[uav], float(tasks.uav_backlog_bits[uav])) for uav in silent)
        unheard_bits = lost_bits - undone_bits
        passed_bits += unheard_bits
        lost_bits -= unheard_bits
        cloud_bits = min(float(tasks.cloud_backlog_bits.sum()), passed_bits)
    return Bits(
        arrived=float(devices.arrived_bits.sum()),
        completed=float(devices.computed_bits.sum() + passed_bits - cloud_bits),
        queued=float(devices.backlog_bits.sum() + held_bits + cloud_bits),
        lost=lost_bits if lost_bits > _ROUNDING_BITS else 0.0,
    )


def _done_bits(telemetry: Telemetry | None) -> float:
    """What a UAV has computed or relayed."""
    return telemetry.computed_bits + telemetry.relayed_bits if telemetry else 0.0
