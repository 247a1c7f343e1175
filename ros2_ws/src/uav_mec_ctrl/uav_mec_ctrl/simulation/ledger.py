"""Follows every task from its arrival to its last computed bit, through the devices, the UAVs and the edge clouds.

A device's bits are one stream, measured in tasks: task j is the span from j to j + 1. Every queue is first in, first
out, and holds spans of such streams. A task is complete once spans that cover all of it have been computed, in any
place and any order. Only unfinished work is remembered.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from uav_mec_planner.model import Floats, Scenario
from uav_mec_planner.model.messages import Processed, Tasks

from .latency import Latencies

_TOLERANCE = 1e-6  # of a task, as `check` allows a plan

Span = tuple[float, float]


@dataclass(slots=True)
class _Batch:
    """The tasks of one device that arrived in the same slot."""

    first: int
    end: int
    arrived_s: float
    open: int  # not complete yet
    due_tick: int = -1  # the first at which its deadline has passed, if it has one


class _Queue:
    def __init__(self) -> None:
        self.spans: deque[Span] = deque()
        self.length = 0.0

    def put(self, start: float, end: float) -> None:
        self.length += end - start
        self.spans.append((self.spans.pop()[0] if self.spans and self.spans[-1][1] == start else start, end))

    def shorten(self, length: float) -> Iterator[Span]:
        """Take spans from the front until that length is left."""
        while self.spans and (over := self.length - length) > -_TOLERANCE:
            start, end = self.spans.popleft()
            cut = end if over > end - start - _TOLERANCE else max(min(_snapped(start + over), end), start)
            self.length -= cut - start
            if cut > start:
                yield start, cut
            if cut < end:
                self.spans.appendleft((cut, end))
                return


class Ledger:
    """In each slot, tell it what UAVs did, what arrived, what was sent and what devices computed; then `close_slot`."""

    def __init__(self, scenario: Scenario) -> None:
        device, uavs = scenario.device, len(scenario.uavs)
        self._scenario, self._slot_s, count = scenario, scenario.time.slot_s, len(device.ids)
        self._task_bits: list[float] = device.task_bits.tolist()
        self._deadlines_s: list[float] = device.deadline_s.tolist()
        self._arrived = np.zeros(count, dtype=np.int64)
        self._batches: list[list[_Batch]] = [[] for _ in range(count)]
        self._gone, self._heads = [0.0] * count, [0.0] * count  # what has left each device: exactly, and snapped
        self._parts: dict[tuple[int, int], float] = {}  # the computed share of each task that is under way
        self._onboard: list[dict[int, _Queue]] = [defaultdict(_Queue) for _ in range(uavs)]
        self._held_bits, self._computed_bits = np.zeros((2, uavs, count))
        self._relayed_bits: list[dict[tuple[int, int], float]] = [{} for _ in range(uavs)]
        self._clouds: list[deque[tuple[int, float, float]]] = [deque() for _ in scenario.edge_clouds]
        self.cloud_backlog_bits = np.zeros(count)
        self._due: Counter[int] = Counter()  # the tasks not complete in time, by the tick that shows it
        self._latencies, self._on_time, self._late, self._finished_s = Latencies(), 0, 0, 0.0

    def arrive(self, arrived_bits: Floats, tick: int) -> None:
        """`arrived_bits` is each device's running total. A task has arrived once all of it has."""
        arrived = np.floor(arrived_bits / self._scenario.device.task_bits + _TOLERANCE).astype(np.int64)
        for k in np.flatnonzero(arrived > self._arrived).tolist():
            first, end = int(self._arrived[k]), int(arrived[k])
            self._batches[k].append(batch := _Batch(first, end, tick * self._slot_s, end - first))
            if self._deadlines_s[k] < math.inf:
                batch.due_tick = tick + max(self._scenario.time.ticks(self._deadlines_s[k]), 1)
                self._due[batch.due_tick] += batch.open
        self._arrived = arrived

    def send(self, links: Iterable[tuple[int, int, float]]) -> None:
        """Each link is a UAV, a device and the bits that it carried."""
        for uav, k, bits in links:
            if bits > 0:
                self._onboard[uav][k].put(*self._leave(k, bits))
                self._held_bits[uav, k] += bits

    def compute_locally(self, bits: Floats, end_s: float) -> None:
        for k in np.flatnonzero(bits).tolist():
            self._finish(k, *self._leave(k, float(bits[k])), end_s)

    def take_in(self, report: Processed) -> None:
        """A UAV computes the oldest bits of each device, and relays the next."""
        uav, end_s = report.uav, (report.tick - 1) * self._slot_s + report.busy_s
        new_bits = report.computed_bits - self._computed_bits[uav, report.devices]
        for k, bits in zip(report.devices[new_bits > 0].tolist(), new_bits[new_bits > 0].tolist(), strict=True):
            self._computed_bits[uav, k] += bits
            for span in self._unload(uav, k, bits):
                self._finish(k, *span, end_s)
        flows = zip(report.relay_devices.tolist(), report.relay_clouds.tolist(), strict=True)
        for (k, cloud), total_bits in zip(flows, report.relay_bits.tolist(), strict=True):
            if (bits := total_bits - self._relayed_bits[uav].get((k, cloud), 0.0)) > 0:
                self._relayed_bits[uav][k, cloud] = total_bits
                for start, end in self._unload(uav, k, bits):
                    self._clouds[cloud].append((k, start, end))
                    self.cloud_backlog_bits[k] += (end - start) * self._task_bits[k]

    def close_slot(self, tick: int) -> None:
        """Run the edge clouds through the slot that ends at this tick, and count the deadlines that have passed."""
        device = self._scenario.device
        for queue, cpu_hz in zip(self._clouds, self._scenario.cloud.cpu_hz.tolist(), strict=True):
            cycles = cpu_hz * self._slot_s
            while queue and cycles > 0:
                k, start, end = queue.popleft()
                task_cycles = self._task_bits[k] * float(device.cycles_per_bit[k])
                cut = end if cycles / task_cycles > end - start - _TOLERANCE else start + cycles / task_cycles
                cycles = cycles - (end - start) * task_cycles if cut == end else 0.0
                self.cloud_backlog_bits[k] = max(self.cloud_backlog_bits[k] - (cut - start) * self._task_bits[k], 0)
                self._finish(k, start, cut, tick * self._slot_s)
                if cut < end:
                    queue.appendleft((k, cut, end))
        if not any(self._clouds):
            self.cloud_backlog_bits[:] = 0  # of rounding
        self._late += self._due.pop(tick, 0)

    def report(self, tick: int, silent_uavs: Iterable[int]) -> Tasks:
        stranded = {
            (k, task)
            for uav in silent_uavs
            for k, queue in self._onboard[uav].items()
            for start, end in queue.spans
            for task in range(math.floor(start), min(math.ceil(end), self._arrived[k]))
            if end > start
        }
        counts = int(self._arrived.sum()), self._latencies.count, self._on_time, self._late, len(stranded)
        backlogs_bits = np.maximum(self._held_bits.sum(axis=1), 0), self.cloud_backlog_bits.copy()
        return Tasks(tick, *counts, self._latencies.figures_s(), self._finished_s, *backlogs_bits)

    def _leave(self, k: int, bits: float) -> Span:
        """The span of the next bits to leave a device."""
        self._gone[k] += bits / self._task_bits[k]
        start, self._heads[k] = self._heads[k], max(_snapped(self._gone[k]), self._heads[k])
        return start, self._heads[k]

    def _unload(self, uav: int, k: int, bits: float) -> Iterator[Span]:
        self._held_bits[uav, k] -= bits
        return self._onboard[uav][k].shorten(float(self._held_bits[uav, k]) / self._task_bits[k])

    def _finish(self, k: int, start: float, end: float, time_s: float) -> None:
        """A span has been computed: the tasks within it are complete, and those at its ends may be."""
        first, last = math.ceil(start), math.floor(end)
        if last > first:
            self._complete(k, first, last, time_s)
        ends = [(last, end - start)] if first > last else [(first - 1, first - start), (last, end - last)]
        for task, share in ends:
            if share > 0:
                if (share := share + self._parts.pop((k, task), 0.0)) > 1 - _TOLERANCE / 2:
                    self._complete(k, task, task + 1, time_s)
                else:
                    self._parts[k, task] = share

    def _complete(self, k: int, first: int, end: int, time_s: float) -> None:
        batches, self._finished_s = self._batches[k], max(self._finished_s, time_s)
        for batch in list(takewhile(lambda batch: batch.first < end, batches)):
            if (count := min(batch.end, end) - max(batch.first, first)) > 0:
                self._latencies.add(time_s - batch.arrived_s, count)
                if batch.due_tick < 0:
                    self._on_time += count
                elif time_s - batch.arrived_s <= self._deadlines_s[k] + 1e-9 and batch.due_tick in self._due:
                    self._on_time += count
                    self._due[batch.due_tick] -= count
                batch.open -= count
                if not batch.open:
                    batches.remove(batch)


def _snapped(place: float) -> float:
    """A place in a stream, or the end of a task that it is within rounding of."""
    whole = round(place)
    return float(whole) if abs(place - whole) < _TOLERANCE else place
