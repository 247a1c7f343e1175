"""The latest valid telemetry of each UAV and of the devices, and the health of each link."""

import math
from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Devices, TaskLoad, Tasks, Telemetry, UavState
from uav_mec_core.messages.rejections import Rejection
from uav_mec_core.physics.kinematics import level
from uav_mec_core.scenario.rows import J_PER_WH

from .events import Event, EventKind, EventLog
from .validation import devices_fault, load_fault, most_power_w, tasks_fault, telemetry_fault

Report = Telemetry | Devices | Tasks | TaskLoad

ON_GROUND = (UavState.PREPARING, UavState.READY, UavState.LANDED)
_UNDER_ORDERS = (UavState.READY, UavState.TRANSIT, UavState.SERVING, UavState.HOLDING, UavState.RETURNING)
_STATE_EVENTS = {UavState.LANDED: EventKind.LANDED, UavState.OVERRIDDEN: EventKind.OVERRIDDEN}


@dataclass(eq=False, kw_only=True)
class FleetState:
    """What the checkpoint keeps of a `Fleet`. Each list has an entry for each UAV."""

    telemetry: list[Telemetry | None]
    linked: list[bool]  # whether it was heard within the link timeout
    failed: list[bool]  # whether it is written off, until it is heard again
    devices: Devices | None = None
    devices_linked: bool = False
    tasks: Tasks | None = None
    load: TaskLoad | None = None  # None unless real tasks run
    first_refusal: Event | None = None  # of an order by a UAV, for any reason but a low battery


class Fleet(FleetState):
    """Validates the reports that it receives, and keeps the latest of each sender. `update` it in each tick."""

    def __init__(self, scenario: Scenario, mission: str, log: EventLog) -> None:
        count = len(scenario.uavs)
        super().__init__(telemetry=[None] * count, linked=[False] * count, failed=[False] * count)
        self._scenario = scenario
        self._mission = mission
        self._log = log
        self._ids = scenario.uav.ids
        self._timeout_ticks = scenario.link_timeout_ticks
        self._limits_w = [most_power_w(scenario, uav) for uav in range(count)]
        self._inbox: list[Report] = []

    def receive(self, message: Report) -> None:
        self._inbox.append(message)

    def update(self, tick: int) -> list[tuple[Telemetry | None, Telemetry]]:
        """Read what has come by this tick. Returns a pair for each accepted telemetry: the one before it, and it."""
        due = [message for message in self._inbox if message.tick <= tick]
        horizon_tick = tick + self._timeout_ticks
        self._inbox = [message for message in self._inbox if tick < message.tick <= horizon_tick]
        changes = []
        for message in sorted(due, key=_reading_order):
            if not isinstance(message, Telemetry):
                self._take_device_report(message)
            elif self._accepts(message):
                old = self.telemetry[message.uav]
                self._note_changes(old, message)
                self.telemetry[message.uav] = message
                self.failed[message.uav] = False
                changes.append((old, message))
        self._watch_links(tick)
        self._watch_devices(tick)
        return changes

    def state(self, uav: int) -> UavState:
        if self.failed[uav]:
            return UavState.FAILED
        telemetry = self.telemetry[uav]
        return telemetry.state if telemetry else UavState.PREPARING

    def silent_ticks(self, uav: int, tick: int) -> int:
        """The age of a UAV's latest telemetry."""
        telemetry = self.telemetry[uav]
        return tick - telemetry.tick if telemetry else tick

    def fit(self, uav: int) -> bool:
        """Whether a UAV is in reach, and would take orders to serve."""
        telemetry = self.telemetry[uav]
        if telemetry is None or not self.linked[uav]:
            return False
        return telemetry.state in _UNDER_ORDERS and not telemetry.low_battery

    def write_off(self, uav: int, why: str) -> None:
        """Count a UAV as failed until it is heard again."""
        self.failed[uav] = True
        self._log.note(EventKind.UAV_FAILED, why, self._ids[uav])

    def wind_mps(self) -> Floats:
        """The median [3] of the winds that the UAVs in reach measure."""
        winds_mps = [each.wind_mps.tolist() for each in self.telemetry if each and self.linked[each.uav]]
        if not winds_mps:
            return np.zeros(3)
        east_mps, north_mps = zip(*winds_mps, strict=True)
        middle = len(winds_mps) // 2
        return level((sorted(east_mps)[middle], sorted(north_mps)[middle]))

    def onboard_bits(self) -> Floats:
        """Each UAV's queue for each device, as [U, K], with the deliveries that its telemetry does not show yet."""
        bits = np.zeros((len(self.telemetry), len(self._scenario.devices)))
        heard = [telemetry for telemetry in self.telemetry if telemetry]
        if (devices := self.devices) is not None:
            np.add.at(bits, (devices.delivered_uavs, devices.delivered_devices), devices.delivered_bits)
            for telemetry in heard:
                if telemetry.tick > devices.tick:  # it shows those deliveries already
                    bits[telemetry.uav] = 0
        for telemetry in heard:
            queues_bits = bits[telemetry.uav]
            queues_bits[telemetry.devices] += telemetry.queued_bits
        return bits

    def completed_bits(self) -> Floats:
        """The bits [K] of each device that are done, wherever they were computed."""
        bits = self.devices.computed_bits.copy() if self.devices else np.zeros(len(self._scenario.devices))
        for telemetry in self.telemetry:
            if telemetry is not None:
                bits[telemetry.devices] += telemetry.done_bits
        return np.maximum(bits - self.tasks.cloud_backlog_bits, 0) if self.tasks else bits

    def _take_device_report(self, message: Devices | Tasks | TaskLoad) -> None:
        if isinstance(message, Devices):
            fault = devices_fault(message, self._scenario)
            if not fault and _is_newer(message, self.devices):
                self.devices = message
        elif isinstance(message, Tasks):
            fault = tasks_fault(message, self._scenario)
            if not fault and _is_newer(message, self.tasks):
                self.tasks = message
        else:
            fault = load_fault(message, self._scenario)
            if not fault and _is_newer(message, self.load):
                self.load = message
        if fault:
            self._log.note_recurring(EventKind.DEVICES_REFUSED, fault)

    def _accepts(self, message: Telemetry) -> bool:
        if not 0 <= message.uav < len(self.telemetry) or message.mission not in ("", self._mission):
            self._log.note_recurring(EventKind.TELEMETRY_REFUSED, "from another mission")
            return False
        old = self.telemetry[message.uav]
        if not _is_newer(message, old):
            return False
        if fault := telemetry_fault(message, old, self._scenario, self._limits_w[message.uav]):
            self._log.note_recurring(EventKind.TELEMETRY_REFUSED, fault, self._ids[message.uav])
        return not fault

    def _note_changes(self, old: Telemetry | None, new: Telemetry) -> None:
        """Log what is news in a UAV's telemetry."""
        name = self._ids[new.uav]
        if new.low_battery and not (old and old.low_battery):
            self._log.note(EventKind.LOW_BATTERY, f"going home with {new.battery_left_j / J_PER_WH:.1f} Wh", name)
        if new.refused_orders > (old.refused_orders if old else 0):
            self._note_refusal(name, new.notice)
        elif new.notice and not (old and old.notice == new.notice):
            self._log.note_recurring(EventKind.NOTICE, new.notice, name)
        if old and new.state is not old.state and new.state in _STATE_EVENTS:
            self._log.note(_STATE_EVENTS[new.state], "", name)

    def _note_refusal(self, name: str, notice: str) -> None:
        kind = EventKind.ORDER_REFUSED
        self._log.note_recurring(kind, notice, name)
        if self.first_refusal is None and Rejection.of_notice(notice) is not Rejection.LOW_BATTERY:
            self.first_refusal = Event(tick=self._log.tick, uav=name, kind=kind.value, detail=notice)

    def _watch_links(self, tick: int) -> None:
        for uav, telemetry in enumerate(self.telemetry):
            if telemetry is None:
                continue
            silent_ticks = tick - telemetry.tick
            linked = silent_ticks < self._timeout_ticks
            if linked == self.linked[uav]:
                continue
            self.linked[uav] = linked
            swaps_battery = self.state(uav) is UavState.LANDED and self._scenario.uavs[uav].turnaround_s is not None
            if not linked and not swaps_battery:
                silent_s = silent_ticks * self._scenario.time.slot_s
                self._log.note(EventKind.LINK_LOST, f"no telemetry for {silent_s:g} s", self._ids[uav])
            elif linked and telemetry.sequence:
                self._log.note(EventKind.LINK_RESTORED, f"it is {telemetry.state.value}", self._ids[uav])

    def _watch_devices(self, tick: int) -> None:
        silent_ticks = tick - self.devices.tick if self.devices else math.inf
        linked = silent_ticks < self._timeout_ticks
        if self.devices_linked and not linked:
            silent_s = silent_ticks * self._scenario.time.slot_s
            self._log.note(EventKind.DEVICES_SILENT, f"no report from the devices for {silent_s:g} s")
        elif linked and not self.devices_linked and EventKind.DEVICES_SILENT in self._log.counts:
            self._log.note(EventKind.DEVICES_RESTORED, "")
        self.devices_linked = linked


def _reading_order(message: Report) -> tuple[int, int]:
    """Oldest first; within a tick, the devices' reports and then the UAVs by row."""
    return message.tick, message.uav if isinstance(message, Telemetry) else -1


def _is_newer(message: Report, latest: Report | None) -> bool:
    return latest is None or message.tick > latest.tick
