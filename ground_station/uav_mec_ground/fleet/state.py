"""The latest valid telemetry of each UAV and of the devices, and the health of each link."""

import math
from itertools import compress

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Indices, Matrix, Out, Vector, kernel
from uav_mec_core.messages import Devices, TaskLoad, Tasks, Telemetry, UavState
from uav_mec_core.physics.kinematics import level

from .events import EventLog
from .validation import devices_fault, load_fault, most_power_w, tasks_fault, telemetry_fault

Report = Telemetry | Devices | Tasks | TaskLoad

ON_GROUND = (UavState.PREPARING, UavState.READY, UavState.LANDED)
_UNDER_ORDERS = (UavState.READY, UavState.TRANSIT, UavState.SERVING, UavState.HOLDING, UavState.RETURNING)


class Fleet:
    """The latest sound messages, and the health of each link."""

    def __init__(self, scenario: Scenario, mission: str, log: EventLog) -> None:
        self._scenario, self._mission, self._log = scenario, mission, log
        count, self._ids, self._timeout_ticks = len(scenario.uavs), scenario.uav.ids, scenario.link_timeout_ticks
        self._limits_w = [most_power_w(scenario, uav) for uav in range(count)]
        self._inbox: list[Report] = []
        self.telemetry: list[Telemetry | None] = [None] * count
        self.devices: Devices | None = None
        self.tasks: Tasks | None = None
        self.load: TaskLoad | None = None
        """None unless real tasks run."""
        self.devices_linked = False
        self.linked = [False] * count
        self.failed = [False] * count

    def receive(self, message: Report) -> None:
        self._inbox.append(message)

    def update(self, tick: int) -> list[tuple[Telemetry | None, Telemetry]]:
        """Read what has come by this tick. Returns each new telemetry, after the one that it replaces."""
        due = [message for message in self._inbox if message.tick <= tick]
        horizon_tick = tick + self._timeout_ticks
        self._inbox = [message for message in self._inbox if tick < message.tick <= horizon_tick]
        changes = []
        for message in sorted(due, key=lambda m: (m.tick, m.uav if isinstance(m, Telemetry) else -1)):
            if isinstance(message, Devices):
                self._take_devices(message)
            elif isinstance(message, Tasks):
                self._take_tasks(message)
            elif isinstance(message, TaskLoad):
                self._take_load(message)
            elif self._accepts(message):
                changes.append((self.telemetry[message.uav], message))
                self._note_changes(*changes[-1])
                self.telemetry[message.uav] = message
        for uav in range(len(self.linked)):
            self._watch_link(uav, tick)
        self._watch_devices(tick)
        return changes

    def state(self, uav: int) -> UavState:
        telemetry = self.telemetry[uav]
        return UavState.FAILED if self.failed[uav] else telemetry.state if telemetry else UavState.PREPARING

    def silent_ticks(self, uav: int, tick: int) -> int:
        telemetry = self.telemetry[uav]
        return tick - telemetry.tick if telemetry else tick

    def fit(self, uav: int) -> bool:
        """Whether it is in reach, and would take orders to serve."""
        telemetry = self.telemetry[uav]
        return bool(self.linked[uav] and telemetry and telemetry.state in _UNDER_ORDERS and not telemetry.low_battery)

    def write_off(self, uav: int, why: str) -> None:
        self.failed[uav] = True
        self._log.note("uav_failed", why, self._ids[uav])

    def wind_mps(self) -> Floats:
        """The median of what the UAVs in reach measure."""
        winds = [telemetry.wind_mps.tolist() for telemetry in compress(self.telemetry, self.linked) if telemetry]
        east_mps, north_mps = (sorted(axis)[len(axis) // 2] for axis in zip(*winds or [(0.0, 0.0)], strict=True))
        return level((east_mps, north_mps))

    def onboard_bits(self) -> Floats:
        """Each UAV's queue for each device, as [U, K], with the deliveries that its telemetry does not show yet."""
        bits, devices = np.zeros((len(self.telemetry), len(self._scenario.devices))), self.devices
        if devices is not None:
            _enter_deliveries(bits, devices.delivered_uavs, devices.delivered_devices, devices.delivered_bits)
        for uav, telemetry in enumerate(self.telemetry):
            if telemetry is not None:
                if devices is not None and telemetry.tick > devices.tick:
                    bits[uav] = 0
                _add_queues(bits, uav, telemetry.devices, telemetry.queued_bits)
        return bits

    def completed_bits(self) -> Floats:
        """Of each device, wherever they were done."""
        bits = self.devices.computed_bits.copy() if self.devices else np.zeros(len(self._scenario.devices))
        for telemetry in filter(None, self.telemetry):
            bits[telemetry.devices] += telemetry.done_bits
        return np.maximum(bits - self.tasks.cloud_backlog_bits, 0) if self.tasks else bits

    def _take_devices(self, message: Devices) -> None:
        if fault := devices_fault(message, self._scenario):
            self._log.note_recurring("devices_refused", fault)
        elif self.devices is None or message.tick > self.devices.tick:
            self.devices = message

    def _take_tasks(self, message: Tasks) -> None:
        if fault := tasks_fault(message, self._scenario):
            self._log.note_recurring("devices_refused", fault)
        elif self.tasks is None or message.tick > self.tasks.tick:
            self.tasks = message

    def _take_load(self, message: TaskLoad) -> None:
        if fault := load_fault(message, self._scenario):
            self._log.note_recurring("devices_refused", fault)
        elif self.load is None or message.tick > self.load.tick:
            self.load = message

    def _watch_devices(self, tick: int) -> None:
        silent_ticks = tick - self.devices.tick if self.devices else math.inf
        linked = silent_ticks < self._timeout_ticks
        if self.devices_linked and not linked:
            self._log.note(
                "devices_silent", f"no report from the devices for {silent_ticks * self._scenario.time.slot_s:g} s"
            )
        elif linked and not self.devices_linked and "devices_silent" in self._log.counts:
            self._log.note("devices_restored", "")
        self.devices_linked = linked

    def _accepts(self, message: Telemetry) -> bool:
        if not 0 <= message.uav < len(self.telemetry) or message.mission not in ("", self._mission):
            self._log.note_recurring("telemetry_refused", "from another mission")
            return False
        old = self.telemetry[message.uav]
        if old is not None and message.tick <= old.tick:
            return False
        if fault := telemetry_fault(message, old, self._scenario, self._limits_w[message.uav]):
            self._log.note_recurring("telemetry_refused", fault, self._ids[message.uav])
        return not fault

    def _note_changes(self, old: Telemetry | None, new: Telemetry) -> None:
        name = self._ids[new.uav]
        self.failed[new.uav] = False
        if new.low_battery and not (old and old.low_battery):
            self._log.note("low_battery", f"going home with {new.battery_left_j / 3600:.1f} Wh", name)
        if new.refused_orders > (old.refused_orders if old else 0):
            self._log.note_recurring("order_refused", new.notice, name)
        elif new.notice and new.notice != (old.notice if old else ""):
            self._log.note_recurring("notice", new.notice, name)
        if old and new.state is not old.state and new.state in (UavState.LANDED, UavState.OVERRIDDEN):
            self._log.note(new.state.value, "", name)

    def _watch_link(self, uav: int, tick: int) -> None:
        telemetry, silent_ticks = self.telemetry[uav], self.silent_ticks(uav, tick)
        linked = telemetry is not None and silent_ticks < self._timeout_ticks
        if linked == self.linked[uav]:
            return
        name = self._ids[uav]
        unplugged = self.state(uav) is UavState.LANDED and self._scenario.uavs[uav].turnaround_s is not None
        if not linked and not unplugged:
            self._log.note("link_lost", f"no telemetry for {silent_ticks * self._scenario.time.slot_s:g} s", name)
        elif linked and telemetry and telemetry.sequence:
            self._log.note("link_restored", f"it is {telemetry.state.value}", name)
        self.linked[uav] = linked


@kernel
def _enter_deliveries(onboard_bits: Out[Matrix], uavs: Indices, devices: Indices, bits: Vector) -> None:
    for link, uav in enumerate(uavs):
        onboard_bits[uav, devices[link]] += bits[link]


@kernel
def _add_queues(onboard_bits: Out[Matrix], uav: int, devices: Indices, bits: Vector) -> None:
    for row, k in enumerate(devices):
        onboard_bits[uav, k] += bits[row]
