"""Counts tasks as they arrive, complete and miss their deadlines.

A task is complete once spans that cover all of it have been computed, in any place and any order. Two tables hold the
unfinished work: the cohorts of tasks that arrived together, and the tasks of which only a part has been computed.
"""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.kernels import Indices, Out, Rows, Vector, kernel, subroutine

from .latency import Latencies
from .spans import TOLERANCE, Spans, snapped

_WHOLE_TASK = 1 - TOLERANCE / 2
_ROUNDING_S = 1e-9
_NEVER_TICKS = 2**60  # the time to a deadline that no mission reaches

_COHORT_FIELDS = [
    ("first", np.int64),  # the number of its first task, in its device's stream
    ("end", np.int64),  # that of its last task, plus 1
    ("arrived_tick", np.int64),
    ("due_tick", np.int64),
    ("unfinished", np.int64),
    ("not_on_time", np.int64),  # the tasks that have not, or not yet, been completed on time
]
_COHORT = np.dtype((np.record, _COHORT_FIELDS), align=True)
_Cohorts: TypeAlias = Annotated[Rows, _COHORT, 1]

_BEGUN_FIELDS = [
    ("stream", np.int64),  # the row of its device
    ("task", np.int64),
    ("share", np.float64),  # how much of the task has been computed
]
_BEGUN = np.dtype((np.record, _BEGUN_FIELDS), align=True)
_Begun: TypeAlias = Annotated[Rows, _BEGUN, 1]


class Scoreboard:
    """In each slot, tell it what has arrived, and then close the slot with the spans that were computed."""

    def __init__(self, scenario: Scenario) -> None:
        devices = len(scenario.devices)
        self.on_time = 0
        self.late = 0
        self.finished_s = 0.0
        """The time of the latest completion."""
        self.latencies = Latencies()
        self.arrived = np.zeros(devices, np.int64)
        """The number of whole tasks that each device has had."""
        self._slot_s = scenario.time.slot_s
        self._task_bits = scenario.device.task_bits
        self._deadline_s = scenario.device.deadline_s
        self._due_ticks = np.array([_deadline_ticks(scenario, deadline_s) for deadline_s in self._deadline_s.tolist()])
        self._cohorts: Rows = np.zeros(0, _COHORT)  # by device, and then oldest first
        self._first_rows = np.zeros(devices + 1, np.int64)  # where each device's cohorts begin
        self._begun: Rows = np.zeros(0, _BEGUN)

    @property
    def remembered(self) -> int:
        """The number of rows in its tables."""
        return len(self._cohorts) + len(self._begun)

    def arrive(self, arrived_bits: Floats, tick: int) -> None:
        """Enter the new tasks, from each device's running total. A task has arrived once all of it has."""
        self._cohorts, self._first_rows = _with_arrivals(
            self._cohorts, self._first_rows, self.arrived, arrived_bits, self._task_bits, self._due_ticks, tick
        )

    def close_slot(self, computed: Rows, tick: int) -> None:
        """Score the tasks that those spans complete, and then those whose deadline passes at this tick."""
        if len(computed):
            self._begun, complete = _complete_tasks(self._begun, computed)
            latencies_s, counts, on_time, finished_s = _score(
                self._cohorts, self._first_rows, complete, self._deadline_s, self._slot_s, tick
            )
            self.latencies.add(latencies_s, counts)
            self.on_time += int(on_time)
            self.finished_s = max(self.finished_s, float(finished_s))
        due = self._cohorts["due_tick"] == tick
        self.late += sum(self._cohorts["not_on_time"][due].tolist())


def _deadline_ticks(scenario: Scenario, deadline_s: float) -> int:
    if deadline_s / scenario.time.slot_s >= _NEVER_TICKS:
        return _NEVER_TICKS
    return max(scenario.time.ticks(deadline_s), 1)


@kernel
def _with_arrivals(
    cohorts: _Cohorts,
    first_rows: Indices,
    arrived: Out[Indices],
    arrived_bits: Vector,
    task_bits: Vector,
    due_ticks: Indices,
    tick: int,
) -> tuple[Rows, Ints]:
    """The cohorts that still matter and those that arrive now, with the row at which each device's begin."""
    kept = np.empty(len(cohorts) + len(arrived), _COHORT)
    kept_first_rows = np.zeros(len(first_rows), np.int64)
    count = 0
    for device in range(len(arrived)):
        for row in range(first_rows[device], first_rows[device + 1]):
            cohort = cohorts[row]
            if cohort.unfinished or (cohort.not_on_time and cohort.due_tick > tick):
                kept[count] = cohort
                count += 1
        tasks = math.floor(arrived_bits[device] / task_bits[device] + TOLERANCE)
        if tasks > arrived[device]:
            new = kept[count]
            new.first = arrived[device]
            new.end = tasks
            new.arrived_tick = tick
            new.due_tick = tick + due_ticks[device]
            new.unfinished = tasks - arrived[device]
            new.not_on_time = new.unfinished
            arrived[device] = tasks
            count += 1
        kept_first_rows[device + 1] = count
    return kept[:count], kept_first_rows


@kernel
def _complete_tasks(begun: _Begun, computed: Spans) -> tuple[Rows, Rows]:
    """The tasks that are begun after these spans; and for each span, the span of whole tasks that it completes."""
    shares = {(row.stream, row.task): row.share for row in begun}
    complete = computed.copy()
    for span in complete:
        start = snapped(span.start)
        end = snapped(span.end)
        first_task = math.ceil(start)
        end_task = math.floor(end)
        if first_task > end_task:  # the span lies inside one task
            first_task = end_task
            if _add_share(shares, span.stream, end_task, end - start):
                end_task += 1
        else:
            if _add_share(shares, span.stream, first_task - 1, first_task - start):
                first_task -= 1
            if _add_share(shares, span.stream, end_task, end - end_task):
                end_task += 1
        span.start = first_task
        span.end = end_task

    still_begun = np.empty(len(shares), _BEGUN)
    count = 0
    for (device, task), share in shares.items():
        if share <= _WHOLE_TASK:
            still_begun[count].stream = device
            still_begun[count].task = task
            still_begun[count].share = share
            count += 1
    return still_begun[:count], complete


@subroutine
def _add_share(shares: dict[Any, float], device: int, task: int, share: float) -> bool:
    """Add to what has been computed of a task, and return whether that completes the task."""
    if share <= 0:
        return False
    before = shares.get((device, task), 0.0)
    shares[device, task] = before + share
    return before <= _WHOLE_TASK < before + share


@kernel
def _score(
    cohorts: Out[_Cohorts], first_rows: Indices, complete: Spans, deadline_s: Vector, slot_s: float, tick: int
) -> tuple[Floats, Ints, int, float]:
    """Take spans of whole tasks off their cohorts, in the slot that ends at this tick.

    Returns a table of latencies and their numbers of tasks, the number that were on time, and the latest completion.
    """
    latencies_s = np.empty(len(complete) + len(cohorts))  # the spans are disjoint, and so are the cohorts
    counts = np.empty(len(latencies_s), np.int64)
    entries = 0
    on_time = 0
    finished_s = 0.0
    for span in complete:
        for row in range(first_rows[span.stream], first_rows[span.stream + 1]):
            cohort = cohorts[row]
            if cohort.first >= span.end:
                break
            count = int(min(cohort.end, span.end) - max(cohort.first, span.start))
            if count <= 0:
                continue
            latency_s = span.computed_s - cohort.arrived_tick * slot_s
            cohort.unfinished -= count
            if latency_s <= deadline_s[span.stream] + _ROUNDING_S and tick <= cohort.due_tick:
                cohort.not_on_time -= count
                on_time += count
            finished_s = max(finished_s, span.computed_s)
            latencies_s[entries] = latency_s
            counts[entries] = count
            entries += 1
    return latencies_s[:entries], counts[:entries], on_time, finished_s
