"""Follows every task from its arrival to its last computed bit, through the devices, the UAVs and the edge clouds.

Bits leave a device as spans of its stream, wait in first-in, first-out queues, and are scored once they are computed.
Only unfinished work is remembered.
"""

import math
from collections.abc import Sequence

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.kernels import Rows
from uav_mec_core.messages import Processed, Tasks

from .scoreboard import Scoreboard
from .spans import SpanQueues, joined, next_spans, snapped


class TaskLedger:
    """The true state of every task.

    In each slot, tell it what UAVs did, what arrived, what was sent and what devices computed; then call `close_slot`.
    A link is a UAV and a device. It has the number UAV × K + device, and a queue of its own on that UAV.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._uavs = len(scenario.uavs)
        self._devices = len(scenario.devices)
        self._slot_s = scenario.time.slot_s
        self._task_bits = scenario.device.task_bits
        self._task_cycles = scenario.device.task_bits * scenario.device.cycles_per_bit
        self._cloud_slot_cycles = scenario.cloud.cpu_hz * self._slot_s
        links = self._uavs * self._devices
        clouds = len(scenario.edge_clouds)

        self._departed = np.zeros(self._devices)  # how many tasks' worth has left each device
        self._onboard = SpanQueues(links, self._task_bits)
        self._at_clouds = SpanQueues(clouds, self._task_cycles)
        self._computed_bits = np.zeros(links)  # the running totals that the UAVs last reported
        self._relayed_bits = np.zeros((clouds, links))  # the same, for each edge cloud
        self._computed: list[Rows] = []  # the spans that have been computed in this slot
        self._scoreboard = Scoreboard(scenario)

    @property
    def cloud_backlog_bits(self) -> Floats:
        """The bits [K] of each device that wait at edge clouds."""
        spans = self._at_clouds.spans
        if not len(spans):
            return np.zeros(self._devices)
        return np.bincount(spans["stream"], spans["end"] - spans["start"], self._devices) * self._task_bits

    @property
    def remembered(self) -> int:
        """The number of rows in the ledger's tables."""
        return len(self._onboard.spans) + len(self._at_clouds.spans) + self._scoreboard.remembered

    def take_in(self, reports: Sequence[Processed]) -> None:
        """Follow the UAVs' reports of one tick. A UAV computes the oldest bits of each device, and relays the next."""
        self._compute_on_board(reports)
        relaying = [report for report in reports if len(report.relay_devices)]
        if relaying:
            self._relay(relaying)

    def arrive(self, arrived_bits: Floats, tick: int) -> None:
        """Enter the new tasks, from each device's running total."""
        self._scoreboard.arrive(arrived_bits, tick)

    def send(self, uavs: Ints, devices: Ints, bits: Floats) -> None:
        """Move bits from devices to UAVs, by a table with a row for each link."""
        spans = next_spans(self._departed, self._task_bits, devices, bits)
        self._onboard.put(spans, uavs * self._devices + devices, bits)

    def compute_locally(self, bits: Floats, end_s: float) -> None:
        """Note the bits [K] that the devices have computed themselves."""
        (devices,) = bits.nonzero()
        if len(devices):
            self._note_computed(next_spans(self._departed, self._task_bits, devices, bits[devices]), end_s)

    def close_slot(self, tick: int) -> None:
        """Run the edge clouds through the slot that ends at this tick, and score all that was computed in it."""
        if len(self._at_clouds.spans):
            self._at_clouds.serve_up_to(self._cloud_slot_cycles)
            self._note_computed(self._at_clouds.take_served(), tick * self._slot_s)
        self._scoreboard.close_slot(joined(self._computed), tick)
        self._computed.clear()

    def report(self, tick: int, silent_uavs: Sequence[int]) -> Tasks:
        """What has become of the tasks so far. Those with bits on one of the `silent_uavs` count as lost."""
        scoreboard = self._scoreboard
        link_bits = self._onboard.entered - self._onboard.served
        return Tasks(
            tick=tick,
            arrived=int(scoreboard.arrived.sum()),
            completed=scoreboard.latencies.count,
            on_time=scoreboard.on_time,
            late=scoreboard.late,
            lost=self._count_tasks_on(silent_uavs) if silent_uavs else 0,
            latency_s=scoreboard.latencies.figures_s(),
            finished_s=scoreboard.finished_s,
            uav_backlog_bits=np.maximum(link_bits.reshape(self._uavs, -1).sum(axis=1), 0.0),
            cloud_backlog_bits=self.cloud_backlog_bits,
        )

    def _compute_on_board(self, reports: Sequence[Processed]) -> None:
        links = np.concatenate([report.uav * self._devices + report.devices for report in reports])
        totals_bits = np.concatenate([report.computed_bits for report in reports])
        spans = self._serve_links(links, totals_bits, self._computed_bits)
        busy_s = np.zeros(self._uavs)
        for report in reports:
            busy_s[report.uav] = report.busy_s
        slot_start_s = (reports[0].tick - 1) * self._slot_s
        self._note_computed(spans, slot_start_s + busy_s[spans["queue"] // self._devices])

    def _relay(self, reports: Sequence[Processed]) -> None:
        links = np.concatenate([report.uav * self._devices + report.relay_devices for report in reports])
        clouds = np.concatenate([report.relay_clouds for report in reports])
        totals_bits = np.concatenate([report.relay_bits for report in reports])
        grown = totals_bits > self._relayed_bits[clouds, links]
        for cloud in sorted(set(clouds[grown].tolist())):
            rows = clouds == cloud
            spans = self._serve_links(links[rows], totals_bits[rows], self._relayed_bits[cloud])
            cycles = (spans["end"] - spans["start"]) * self._task_cycles[spans["stream"]]
            self._at_clouds.put(spans, np.full(len(spans), cloud), cycles)

    def _serve_links(self, links: Ints, totals_bits: Floats, known_bits: Floats) -> Rows:
        """Raise the `known_bits` of those links to their new totals, and take as many bits off their queues."""
        before_bits = known_bits[links]
        after_bits = np.maximum(totals_bits, before_bits)
        known_bits[links] = after_bits
        self._onboard.serve(links, after_bits - before_bits)
        return self._onboard.take_served()

    def _note_computed(self, spans: Rows, time_s: Floats | float) -> None:
        spans["computed_s"] = time_s
        self._computed.append(spans)

    def _count_tasks_on(self, uavs: Sequence[int]) -> int:
        """The number of tasks that have bits on any of those UAVs."""
        spans = self._onboard.spans
        counted = np.zeros(self._uavs, bool)
        counted[uavs] = True
        spans = spans[counted[spans["queue"] // self._devices]]
        tasks = 0
        counted_to: dict[int, int] = {}  # by device, whose spans come in the order of its stream
        for device, start, end in spans[["stream", "start", "end"]].tolist():
            first_task = max(math.floor(snapped(start)), counted_to.get(device, 0))
            end_task = min(math.ceil(snapped(end)), int(self._scoreboard.arrived[device]))
            if end_task > first_task:
                tasks += end_task - first_task
                counted_to[device] = end_task
        return tasks
