"""Spans of the devices' streams of bits, and the first-in, first-out queues in which they wait.

A device's bits are one stream, measured in tasks: task j is the span from j to j + 1. A table of spans is a NumPy array
with a row for each. A slot moves about as many spans as there are devices, so the loops over them are kernels.
"""

from typing import Annotated, TypeAlias

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Indices, Out, Rows, Vector, kernel, subroutine

TOLERANCE = 1e-6
"""The share of a task that counts as rounding, as `check` allows a plan."""

_FIELDS = [
    ("stream", np.int64),  # the row of its device; NumPy has taken the name `device`
    ("start", np.float64),
    ("end", np.float64),
    ("queue", np.int64),  # in which it waits, or last waited
    ("leaves_at", np.float64),  # how much that queue will have served once all of the span has left
    ("computed_s", np.float64),  # when it was computed, once it has been
]
SPAN = np.dtype((np.record, _FIELDS), align=True)
Spans: TypeAlias = Annotated[Rows, SPAN, 1]


@subroutine
def snapped(place: float) -> float:
    """A place in a stream, moved to the boundary between two tasks if it is within rounding of that."""
    boundary = np.rint(place)
    return float(boundary if abs(place - boundary) < TOLERANCE else place)


def joined(tables: list[Rows]) -> Rows:
    """Tables of spans, one after another. As bytes they join several times faster than by `np.concatenate`."""
    return np.frombuffer(b"".join([table.tobytes() for table in tables]), SPAN)


@kernel
def next_spans(departed: Out[Vector], task_bits: Vector, devices: Indices, bits: Vector) -> Rows:
    """A span for each row of bits that leave a device. `departed` [K] is how far each stream has left, and moves on."""
    spans = np.zeros(len(devices), SPAN)
    for row, device in enumerate(devices):
        span = spans[row]
        span.stream = device
        span.start = departed[device]
        departed[device] += bits[row] / task_bits[device]
        span.end = departed[device]
    return spans


class SpanQueues:
    """Many first-in, first-out queues, whose spans are all in one table.

    Each queue has two running totals, in bits or in cycles: how much has entered, and how much has been served. A span
    knows at which total it leaves, so to serve a queue is to raise its total and then to call `take_served`.
    """

    def __init__(self, count: int, task_size: Floats) -> None:
        """`task_size` [K] is the size of each device's tasks, in the unit of the totals."""
        self.spans: Rows = np.zeros(0, SPAN)
        """All that wait, oldest first."""
        self.entered = np.zeros(count)
        self.served = np.zeros(count)
        self._task_size = task_size

    def put(self, spans: Rows, queues: Ints, sizes: Floats) -> None:
        """Add each span, which has that size, to the back of its queue."""
        self.spans = _enqueue(self.spans, self.entered, spans, queues, sizes)

    def serve(self, queues: Ints, amounts: Floats) -> None:
        """Serve so much more of each of those queues."""
        self.served[queues] += amounts

    def serve_up_to(self, capacities: Floats) -> None:
        """Serve every queue until it is empty, or its capacity is used up."""
        self.served = np.minimum(self.served + capacities, self.entered)

    def take_served(self) -> Rows:
        """Remove the spans and the parts of spans that have been served, and return them in the order of the queues."""
        self.spans, taken = _dequeue(self.spans, self.served, self._task_size)
        return taken.take(taken["queue"].argsort(kind="stable"))


@kernel
def _enqueue(waiting: Spans, entered: Out[Vector], spans: Spans, queues: Indices, sizes: Vector) -> Rows:
    """The `waiting` spans, and behind them those of `spans` that are not empty."""
    table = np.empty(len(waiting) + len(spans), SPAN)
    for row in range(len(waiting)):
        table[row] = waiting[row]
    count = len(waiting)
    for row, queue in enumerate(queues):
        if sizes[row] > 0:
            entered[queue] += sizes[row]
            table[count] = spans[row]
            table[count].queue = queue
            table[count].leaves_at = entered[queue]
            count += 1
    return table[:count]


@kernel
def _dequeue(waiting: Spans, served: Vector, task_size: Vector) -> tuple[Rows, Rows]:
    """Cut each span where the service of its queue has got to. Returns the parts that stay, and those that leave."""
    staying = np.empty(len(waiting), SPAN)
    leaving = np.empty(len(waiting), SPAN)
    stay_count = 0
    leave_count = 0
    for span in waiting:
        unserved = (span.leaves_at - served[span.queue]) / task_size[span.stream]
        cut = span.end - unserved
        if unserved < TOLERANCE:
            cut = span.end
        elif cut < span.start + TOLERANCE:
            cut = span.start
        if cut > span.start:
            leaving[leave_count] = span
            leaving[leave_count].end = cut
            leave_count += 1
        if cut < span.end:
            staying[stay_count] = span
            staying[stay_count].start = cut
            stay_count += 1
    return staying[:stay_count], leaving[:leave_count]
