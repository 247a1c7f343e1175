"""What the world and the gateway both take in from the fleet: the UAVs' beacons, and the orders for the devices."""

import math
from collections.abc import Callable

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Beacon, DeviceOrders, Processed
from uav_mec_core.physics.separation import least_separation_m
from uav_mec_ctrl.tasks.messages import TaskReport

from .validation import Defect, beacon_defect, orders_defect, processed_defect, task_report_defect

_MOST_TICKS_AHEAD = 10_000  # generous, since the other nodes count on by themselves while the clock is stalled


class Intake:
    """Validates every message, and keeps the latest beacons and orders. It warns once of each kind of refusal."""

    def __init__(self, scenario: Scenario, warn: Callable[[str], None]) -> None:
        idle = np.zeros(len(scenario.devices))
        self.orders = DeviceOrders(tick=-1, mission="", service_tick=-1, serving=False, cpu_hz=idle, tx_power_w=idle)
        """The orders in force."""
        self.min_separation_m = math.inf
        """The true least distance between UAVs so far. Telemetry has gaps and position errors, but beacons do not."""
        self._scenario = scenario
        self._warn = warn
        self._warned: set[tuple[type, Defect]] = set()
        self._beacons: dict[int, Beacon] = {}  # by UAV, since the last tick
        self._heard_ticks = [0] * len(scenario.uavs)
        self._latest_tick = math.inf  # that a message may have; a restarted node cannot know until its first tick

    def receive_beacon(self, beacon: Beacon) -> None:
        if self._admits(beacon, self._tick_defect(beacon.tick) or beacon_defect(beacon, self._scenario)):
            self._beacons[beacon.uav] = beacon
            self._heard_ticks[beacon.uav] = beacon.tick

    def receive_orders(self, orders: DeviceOrders) -> bool:
        """Put the orders in force if they are valid and newer, and return whether they were."""
        valid = self._admits(orders, self._tick_defect(orders.tick) or orders_defect(orders, self._scenario))
        if not valid or orders.tick <= self.orders.tick:
            return False
        self.orders = orders
        return True

    def admits_processed(self, report: Processed, sent_bits: Floats) -> bool:
        """Whether a report is valid, when the UAVs have been sent those bits [U]."""
        defect = self._tick_defect(report.tick) or processed_defect(report, self._scenario, sent_bits)
        return self._admits(report, defect)

    def admits_task_report(self, report: TaskReport) -> bool:
        return self._admits(report, task_report_defect(report, self._scenario))

    def start_tick(self, tick: int) -> list[Beacon]:
        """Measure the separation in the slot just ended, and hand over its beacons that grant links, by UAV."""
        beacons = [self._beacons[uav] for uav in sorted(self._beacons)]
        self._beacons.clear()
        self._latest_tick = tick + _MOST_TICKS_AHEAD
        moves = [(beacon.start_m, beacon.end_m, beacon.flying) for beacon in beacons if beacon.tick == tick]
        self.note_separation(least_separation_m(moves))
        return [beacon for beacon in beacons if len(beacon.link_devices)]

    def note_separation(self, separation_m: float) -> None:
        self.min_separation_m = min(self.min_separation_m, separation_m)

    def silent_uavs(self, tick: int) -> list[int]:
        """The UAVs that have sent no beacon for the link's timeout."""
        silent_tick = tick - self._scenario.link_timeout_ticks
        return [uav for uav, heard_tick in enumerate(self._heard_ticks) if heard_tick <= silent_tick]

    def _tick_defect(self, tick: int) -> Defect | None:
        return None if 0 <= tick <= self._latest_tick else Defect.BAD_TICK

    def _admits(self, message: object, defect: Defect | None) -> bool:
        if defect is None:
            return True
        kind = type(message)
        if (kind, defect) not in self._warned:
            self._warned.add((kind, defect))
            self._warn(f"refused a {kind.__name__} message: {defect.value}")
        return False
