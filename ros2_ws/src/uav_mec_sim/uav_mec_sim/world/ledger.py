"""Follows every task from its arrival to its last computed bit, through the devices, the UAVs and the edge clouds.

A device's bits are one stream, measured in tasks: task j is the span from j to j + 1. Every queue is first in, first
out, and holds spans of such streams. A task is complete once spans that cover all of it have been computed, in any
place and any order. Only unfinished work is remembered.
"""

import math
from collections.abc import Sequence

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.kernels import rows_of
from uav_mec_core.messages import Processed, Tasks
from uav_mec_planner.compiler import compile_kernels

from . import spans
from .latency import Latencies

_MOST_DUE_TICKS = 1 << 21  # a deadline that is further off is past the end of any mission


class Ledger:
    """In each slot, tell it what UAVs did, what arrived, what was sent and what devices computed; then `close_slot`."""

    def __init__(self, scenario: Scenario) -> None:
        compile_kernels()
        device, self._clouds_hz, self._slot_s = scenario.device, scenario.cloud.cpu_hz, scenario.time.slot_s
        due_ticks = [max(scenario.time.ticks(s), 1) if s < math.inf else 0 for s in device.deadline_s.tolist()]
        self._streams = rows_of(
            spans.STREAM,
            len(due_ticks),
            task_bits=device.task_bits,
            task_cycles=device.task_bits * device.cycles_per_bit,
            deadline_s=device.deadline_s,
            due_ticks=[ticks * (ticks < _MOST_DUE_TICKS) for ticks in due_ticks],
        )
        self._due = np.zeros(self._streams["due_ticks"].max() + 2, np.int64)
        self._nodes, self._totals = np.zeros(1 + len(scenario.edge_clouds), spans.NODE), np.zeros(1, spans.TOTALS)
        self._used, self._latencies = self._totals["used"], Latencies()
        self._none_silent = np.zeros(len(scenario.uavs), bool)

    @property
    def cloud_backlog_bits(self) -> Floats:
        return self._streams["cloud_bits"].copy()

    @property
    def remembered(self) -> int:
        """The size of its memory, in nodes."""
        return int(self._used[0])

    def arrive(self, arrived_bits: Floats, tick: int) -> None:
        """`arrived_bits` is each device's running total. A task has arrived once all of it has."""
        spans.arrive(*self._pool(len(arrived_bits)), self._due, arrived_bits, tick, self._slot_s)

    def send(self, uavs: Ints, devices: Ints, bits: Floats) -> None:
        """A table of links, with the bits that each carried."""
        spans.send(*self._pool(len(bits)), uavs, devices, bits)

    def compute_locally(self, bits: Floats, end_s: float) -> None:
        spans.compute_locally(*self._pool(len(bits)), self._due, self._latencies.histogram, bits, end_s)

    def take_in(self, report: Processed) -> None:
        """A UAV computes the oldest bits of each device, and relays the next."""
        pool, end_s = self._pool(len(report.devices) + len(report.relay_devices)), (report.tick - 1) * self._slot_s
        books = *pool, self._due, self._latencies.histogram
        spans.compute_on_board(*books, report.uav, report.devices, report.computed_bits, end_s + report.busy_s)
        if len(report.relay_devices):
            clouds = len(self._clouds_hz)
            spans.relay(*pool, report.uav, report.relay_devices, report.relay_clouds, report.relay_bits, clouds)

    def close_slot(self, tick: int) -> None:
        """Run the edge clouds through the slot that ends at this tick, and count the deadlines that have passed."""
        clouds_hz = self._clouds_hz
        spans.close_slot(
            *self._pool(len(clouds_hz)), self._due, self._latencies.histogram, clouds_hz, tick, self._slot_s
        )

    def report(self, tick: int, silent_uavs: Sequence[int]) -> Tasks:
        silent = np.isin(range(len(self._none_silent)), silent_uavs) if silent_uavs else self._none_silent
        held_bits, stranded = spans.on_board(self._nodes, self._streams, silent)
        _, arrived, on_time, late, _, finished_s = self._totals.item()
        counts = arrived, self._latencies.count, on_time, late, stranded
        return Tasks(tick, *counts, self._latencies.figures_s(), finished_s, held_bits, self.cloud_backlog_bits)

    def _pool(self, rows: int) -> tuple[spans.Nodes, spans.Streams, spans.Totals]:
        """With room for so many rows of news. A span that is computed may leave two parts."""
        size, wanted = len(self._nodes), 2 * self._used.item() + 4 * rows + len(self._clouds_hz) + 4
        if size < wanted:
            self._nodes = nodes = np.concatenate([self._nodes, np.zeros(wanted, spans.NODE)])
            nodes["next"][size:] = np.append(np.arange(size + 1, len(nodes)), nodes["next"][0])
            nodes["next"][0] = size
        return self._nodes, self._streams, self._totals
