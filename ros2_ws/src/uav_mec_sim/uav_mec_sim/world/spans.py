"""The kernels of the task ledger, on linked lists in one pool of nodes.

Node 0 ends a list, and its `next` begins that of the free nodes. A node is one of these, with the columns that it uses:

- a span of a device's stream, from `start` to `end`, in a UAV's queue or an edge cloud's;
- a batch: the tasks from `start` to `end` that arrived at `time_s`, of which `open` are not complete, due at `tick`;
- a part: the `amount` that has been computed of the task at `start`;
- a queue: the spans of one device on the UAV `key`, whose `amount` is their length, and the bits behind that;
- a flow: the `done_bits` that one UAV has relayed of one device to one edge cloud.

Nodes 1 to C are the edge clouds' queues.
"""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np

from uav_mec_core.kernels import Flags, Indices, Matrix, Out, Rows, Vector, columns, kernel, subroutine

from .latency import add_latency

_TOLERANCE = 1e-6  # of a task, as `check` allows a plan

NODE = columns("start end time_s amount held_bits done_bits", whole="next key first last open tick")
Nodes: TypeAlias = Annotated[Rows, NODE, 1, "out"]

STREAM = columns(
    "task_bits task_cycles deadline_s gone head cloud_bits",
    whole="due_ticks arrived batches last_batch parts queues flows",
)
Streams: TypeAlias = Annotated[Rows, STREAM, 1, "out"]
"""Each device's. What has left it is `gone`, or `head` when snapped; and from `batches` on, its lists begin."""

TOTALS = columns("finished_s", whole="used arrived on_time late closed_tick")
Totals: TypeAlias = Annotated[Rows, TOTALS, 1, "out"]
Due: TypeAlias = Out[Indices]
"""A ring, with the tasks that are not complete in time at the tick that shows it."""


@kernel
def arrive(
    nodes: Nodes, streams: Streams, totals: Totals, due: Due, arrived_bits: Vector, tick: int, slot_s: float
) -> None:
    for k, stream in enumerate(streams):
        arrived = math.floor(arrived_bits[k] / stream.task_bits + _TOLERANCE)
        if arrived > stream.arrived:
            index = _new(nodes, totals[0], 0, stream.arrived, arrived)
            batch = nodes[index]
            batch.time_s, batch.open, batch.tick = tick * slot_s, arrived - stream.arrived, -1
            if stream.due_ticks:
                batch.tick = tick + stream.due_ticks
                due[batch.tick % len(due)] += batch.open
            if stream.batches:
                nodes[stream.last_batch].next = index
            else:
                stream.batches = index
            stream.last_batch, stream.arrived = index, arrived
            totals[0].arrived += batch.open


@kernel
def send(nodes: Nodes, streams: Streams, totals: Totals, uavs: Indices, devices: Indices, bits: Vector) -> None:
    for link, k in enumerate(devices):
        if bits[link] > 0:
            stream = streams[k]
            queue = nodes[_queue(nodes, totals[0], stream, uavs[link])]
            start, end = _leave(stream, bits[link])
            queue.held_bits += bits[link]
            if queue.first and nodes[queue.last].end == start:
                nodes[queue.last].end, queue.amount = end, queue.amount + (end - start)
            else:
                _put(nodes, totals[0], queue, k, start, end)


@kernel
def compute_locally(
    nodes: Nodes, streams: Streams, totals: Totals, due: Due, latencies: Out[Matrix], bits: Vector, time_s: float
) -> None:
    for k, stream in enumerate(streams):
        if bits[k]:
            start, end = _leave(stream, bits[k])
            _finish(nodes, stream, totals[0], due, latencies, start, end, time_s)


@kernel
def compute_on_board(
    nodes: Nodes,
    streams: Streams,
    totals: Totals,
    due: Due,
    latencies: Out[Matrix],
    uav: int,
    devices: Indices,
    computed_bits: Vector,
    time_s: float,
) -> None:
    """From running totals. A UAV computes the oldest bits of each device."""
    for row, k in enumerate(devices):
        stream = streams[k]
        queue = nodes[_queue(nodes, totals[0], stream, uav)]
        more = computed_bits[row] > queue.done_bits
        if more:
            queue.held_bits -= computed_bits[row] - queue.done_bits
            queue.done_bits = computed_bits[row]
        while more:
            start, end, more = _take(nodes, totals[0], queue, queue.held_bits / stream.task_bits)
            _finish(nodes, stream, totals[0], due, latencies, start, end, time_s)


@kernel
def relay(
    nodes: Nodes,
    streams: Streams,
    totals: Totals,
    uav: int,
    devices: Indices,
    clouds: Indices,
    bits: Vector,
    count: int,
) -> None:
    """From running totals, to `count` edge clouds."""
    for row, k in enumerate(devices):
        stream = streams[k]
        stream.flows, index = _keyed(nodes, totals[0], stream.flows, uav * count + clouds[row])
        flow, queue = nodes[index], nodes[_queue(nodes, totals[0], stream, uav)]
        more = bits[row] > flow.done_bits and 0 <= clouds[row] < count
        if more:
            queue.held_bits, flow.done_bits = queue.held_bits - (bits[row] - flow.done_bits), bits[row]
        while more:
            start, end, more = _take(nodes, totals[0], queue, queue.held_bits / stream.task_bits)
            if end > start:
                _put(nodes, totals[0], nodes[1 + clouds[row]], k, start, end)
                stream.cloud_bits += (end - start) * stream.task_bits


@kernel
def close_slot(
    nodes: Nodes,
    streams: Streams,
    totals: Totals,
    due: Due,
    latencies: Out[Matrix],
    cloud_hz: Vector,
    tick: int,
    slot_s: float,
) -> None:
    total, idle = totals[0], True
    for cloud, cpu_hz in enumerate(cloud_hz):
        queue, cycles = nodes[1 + cloud], cpu_hz * slot_s
        while queue.first and cycles > 0:
            span = nodes[queue.first]
            stream, start, cut = streams[span.key], span.start, span.end
            if cycles / stream.task_cycles > cut - start - _TOLERANCE:
                cycles, queue.first = cycles - (cut - start) * stream.task_cycles, _free(nodes, total, queue.first)
            else:
                cut, cycles = start + cycles / stream.task_cycles, 0.0
                span.start = cut
            stream.cloud_bits = max(stream.cloud_bits - (cut - start) * stream.task_bits, 0.0)
            _finish(nodes, stream, total, due, latencies, start, cut, tick * slot_s)
        idle &= queue.first == 0
    for stream in streams[: len(streams) * idle]:
        stream.cloud_bits = 0.0  # of rounding
    total.late, total.closed_tick = total.late + due[tick % len(due)], tick
    due[tick % len(due)] = 0


@kernel
def on_board(nodes: Nodes, streams: Streams, silent: Flags) -> tuple[Vector, int]:
    """The bits that each UAV holds, and the number of tasks with bits on a silent one."""
    held_bits, stranded = np.zeros(len(silent)), 0
    for stream in streams:
        index, any_silent, counted = stream.queues, False, 0
        while index:
            queue = nodes[index]
            held_bits[queue.key] += queue.held_bits
            index, any_silent = queue.next, any_silent or silent[queue.key]
        while any_silent:
            first, end = _next_stranded(nodes, stream, silent, counted)
            stranded, counted, any_silent = stranded + end - first, end, end > first
    for uav in range(len(silent)):
        held_bits[uav] = max(held_bits[uav], 0.0)
    return held_bits, stranded


@subroutine
def _next_stranded(nodes: Nodes, stream: Any, silent: Flags, counted: int) -> tuple[int, int]:
    """The first run of tasks from `counted` on that one span on a silent UAV touches; or an empty one."""
    first = end = stream.arrived
    queue = stream.queues
    while queue:
        index = nodes[queue].first * silent[nodes[queue].key]
        while index:
            span = nodes[index]
            low, high = max(math.floor(span.start), counted), min(math.ceil(span.end), stream.arrived)
            if span.end > span.start and low < min(high, first):
                first, end = low, high
            index = span.next
        queue = nodes[queue].next
    return first, end


@subroutine
def _new(nodes: Nodes, total: Any, before: int, start: float, end: float) -> int:
    """A node that is followed by `before`."""
    index, total.used = nodes[0].next, total.used + 1
    node = nodes[index]
    nodes[0].next, node.next, node.start, node.end = node.next, before, start, end
    node.first, node.amount, node.held_bits, node.done_bits = 0, 0.0, 0.0, 0.0
    return int(index)


@subroutine
def _free(nodes: Nodes, total: Any, index: int) -> int:
    """Returns the node that followed it."""
    following = nodes[index].next
    nodes[index].next, nodes[0].next, total.used = nodes[0].next, index, total.used - 1
    return int(following)


@subroutine
def _keyed(nodes: Nodes, total: Any, first: int, key: int) -> tuple[int, int]:
    """The start of a list, and its node with that key, which is added if need be."""
    index = first
    while index and nodes[index].key != key:
        index = nodes[index].next
    if not index:
        first = index = _new(nodes, total, first, 0.0, 0.0)
        nodes[index].key = key
    return first, index


@subroutine
def _queue(nodes: Nodes, total: Any, stream: Any, uav: int) -> int:
    stream.queues, index = _keyed(nodes, total, stream.queues, uav)
    return index


@subroutine
def _put(nodes: Nodes, total: Any, queue: Any, k: int, start: float, end: float) -> None:
    index = _new(nodes, total, 0, start, end)
    if queue.first:
        nodes[queue.last].next = index
    else:
        queue.first = index
    nodes[index].key, queue.last, queue.amount = k, index, queue.amount + (end - start)


@subroutine
def _take(nodes: Nodes, total: Any, queue: Any, length: float) -> tuple[float, float, bool]:
    """A span from the front of a queue that is to be shortened to that length, and whether more may follow."""
    over, span = queue.amount - length, nodes[queue.first]
    if not queue.first or over <= -_TOLERANCE:
        return 0.0, 0.0, False
    start, end = span.start, span.end
    cut = end if over > end - start - _TOLERANCE else max(min(_snapped(start + over), end), start)
    queue.amount, span.start = queue.amount - (cut - start), cut
    if cut == end:
        queue.first = _free(nodes, total, queue.first)
    return start, cut, cut == end


@subroutine
def _leave(stream: Any, bits: float) -> tuple[float, float]:
    """The span of the next bits to leave a device."""
    stream.gone += bits / stream.task_bits
    start, stream.head = stream.head, max(_snapped(stream.gone), stream.head)
    return start, stream.head


@subroutine
def _finish(
    nodes: Nodes, stream: Any, total: Any, due: Due, latencies: Matrix, start: float, end: float, time_s: float
) -> None:
    """A span has been computed: the tasks within it are complete, and those at its ends may be."""
    first, last = math.ceil(start), math.floor(end)
    if first > last:
        first, last = last, last + _add_part(nodes, stream, total, last, end - start)
    else:
        first -= _add_part(nodes, stream, total, first - 1, first - start)
        last += _add_part(nodes, stream, total, last, end - last)
    before, index = 0, stream.batches * (last > first)
    while index and nodes[index].start < last:
        batch = nodes[index]
        count, latency_s = int(min(batch.end, last) - max(batch.start, first)), time_s - batch.time_s
        if count > 0:
            add_latency(latencies, latency_s, count)
            in_time = latency_s <= stream.deadline_s + 1e-9 and batch.tick > total.closed_tick
            due[batch.tick % len(due)] -= count * in_time
            total.on_time, batch.open = total.on_time + count * (in_time or batch.tick < 0), batch.open - count
        if batch.open:
            before, index = index, batch.next
            continue
        stream.last_batch, index = stream.last_batch if batch.next else before, _free(nodes, total, index)
        if before:
            nodes[before].next = index
        else:
            stream.batches = index
    total.finished_s = max(total.finished_s, time_s * (last > first))


@subroutine
def _add_part(nodes: Nodes, stream: Any, total: Any, task: int, share: float) -> bool:
    """Whether that share completes the task."""
    before, index = 0, stream.parts * (share > 0)
    while index and nodes[index].start != task:
        before, index = index, nodes[index].next
    share += nodes[index].amount  # none at node 0
    if 0 < share <= 1 - _TOLERANCE / 2:
        if not index:
            stream.parts = index = _new(nodes, total, stream.parts, task, task)
        nodes[index].amount = share
        return False
    if index and before:
        nodes[before].next = _free(nodes, total, index)
    elif index:
        stream.parts = _free(nodes, total, index)
    return share > 0


@subroutine
def _snapped(place: float) -> float:
    """A place in a stream, or the end of a task that it is within rounding of."""
    whole = np.rint(place)
    return float(whole if abs(place - whole) < _TOLERANCE else place)
