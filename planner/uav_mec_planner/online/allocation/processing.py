"""What each UAV does with the bits on board: compute them, relay them to an edge cloud, or keep them.

A UAV minimises energy price × (κ f³ δ + transmit power × relay time) + slope × (cycles left)² / 2. As far as its
CPU and its power allow, it leaves no bit that has a deadline, and does no less than its `least_hz`.
"""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Flags, Indices, Matrix, Out, Rows, Vector, columns, kernel, subroutine

from .demand import Devices

SERVER = columns(
    "top_hz capacitance tx_power_w rx_power_w slope_j_per_cycle2 least_hz energy_price most_w "
    "cpu_hz relay_s power_w left_cycles relayed_cycles held_bits"
)
Servers: TypeAlias = Annotated[Rows, SERVER, 1]
"""Each UAV's terms, up to `most_w`; and from `cpu_hz` on, what comes of them in one slot."""


@kernel
def process(
    servers: Out[Servers],
    available: Flags,
    onboard_bits: Matrix,
    devices: Devices,
    backhaul_bps: Matrix,
    cloud_hz: Vector,
    slot_s: float,
) -> tuple[Indices, Indices, Vector, Matrix]:
    """Relay what is cheaper to relay, then compute the rest as fast as its price warrants, all within `most_w`.

    Returns a table of queues: where each UAV's rows start, the device of each, its computed bits, and its relayed bits
    for each edge cloud.
    """
    starts, queues, cycles = _queues(servers, available, onboard_bits, devices, len(cloud_hz) > 0)
    bits, relayed_bits = np.zeros(len(queues)), np.zeros((len(queues), len(cloud_hz)))
    if len(cloud_hz):
        _relay(servers, devices, starts, queues, cycles, relayed_bits, backhaul_bps, cloud_hz, slot_s)
    for uav, server in enumerate(servers):
        first, end = starts[uav], starts[uav + 1]
        held, due = _held_cycles(devices, queues, cycles, first, end)
        stiffness = 12 * server.energy_price * server.capacitance * held / server.slope_j_per_cycle2
        balanced_hz = 2 * held / (slot_s + math.sqrt(slot_s**2 + stiffness))  # 3 z κ f² = slope × (cycles − f δ)
        relay_w = server.tx_power_w * server.relay_s / slot_s
        wanted_hz = max(balanced_hz, due / slot_s, min(held / slot_s, server.least_hz))
        server.cpu_hz = min(wanted_hz, top_cpu_hz(server, server.most_w - relay_w))
        server.power_w = server.capacitance * server.cpu_hz**3 + relay_w
        server.left_cycles = max(held - server.cpu_hz * slot_s, 0.0)
        _share_cycles(devices, queues[first:end], cycles[first:end], server.cpu_hz * slot_s, bits[first:end])
    return starts, queues, bits, relayed_bits


@subroutine
def top_cpu_hz(server: Any, most_w: float) -> float:
    """The fastest that a UAV can compute on that power."""
    full_w = server.capacitance * server.top_hz**3
    return float(server.top_hz * (max(most_w, 0.0) / full_w) ** (1 / 3) if full_w > max(most_w, 0.0) else server.top_hz)


@subroutine
def _queues(
    servers: Servers, available: Flags, onboard_bits: Matrix, devices: Devices, by_density: bool
) -> tuple[Ints, Ints, Floats]:
    """Those that hold bits, with their cycles. `by_density` puts the bits that take most cycles first."""
    starts, found = np.zeros(len(servers) + 1, np.int64), [0][:0]
    for uav, server in enumerate(servers):
        server.relay_s = server.relayed_cycles = server.held_bits = 0.0
        for k, bits in enumerate(onboard_bits[uav]):
            if bits > 0:
                server.held_bits += bits
                if available[uav]:
                    found.append(k)
        starts[uav + 1] = len(found)
    queues, cycles = np.empty(len(found), np.int64), np.empty(len(found))
    for uav in range(len(servers)):
        first, end = starts[uav], starts[uav + 1]
        for row in range(first, end):
            cycles[row] = (found[row] * 1e-12 - 1) * devices[found[row]].cycles_per_bit  # ties go by the device
        order = np.argsort(cycles[first:end]) if by_density else np.arange(end - first)
        for row in range(first, end):
            k = queues[row] = found[first + order[row - first]]
            cycles[row] = onboard_bits[uav, k] * devices[k].cycles_per_bit
    return starts, queues, cycles


@subroutine
def _held_cycles(devices: Devices, queues: Ints, cycles: Floats, first: int, end: int) -> tuple[float, float]:
    """Of those rows: all, and those that have a deadline."""
    held, due = 0.0, 0.0
    for row in range(first, end):
        held += cycles[row]
        due += cycles[row] * (devices[queues[row]].deadline_octave < np.inf)
    return held, due


@subroutine
def _share_cycles(devices: Devices, queues: Ints, cycles: Floats, supply: float, bits: Floats) -> None:
    """Short deadlines go first, by octaves. Equal shares within one let no task's last bits linger, and none starve."""
    octave = -1.0
    while supply > 0 and octave < np.inf:
        later = np.inf
        for k in queues:
            later = min(later, devices[k].deadline_octave) if devices[k].deadline_octave > octave else later
        octave, level, before = later, 0.0, -1.0
        while before < level < np.inf:  # max-min fairness: raise the level until the supply is used
            met, unmet = 0.0, 0
            for row, k in enumerate(queues):
                if devices[k].deadline_octave == octave:
                    met, unmet = (met + cycles[row], unmet) if cycles[row] <= level else (met, unmet + 1)
            before, level = level, max((supply - met) / unmet, level) if unmet else np.inf
        for row, k in enumerate(queues):
            if devices[k].deadline_octave == octave:
                supply -= min(cycles[row], level)
                bits[row] = min(cycles[row], level) / devices[k].cycles_per_bit
        supply *= level == np.inf


@subroutine
def _relay(
    servers: Servers,
    devices: Devices,
    starts: Ints,
    queues: Ints,
    cycles: Floats,
    relayed_bits: Floats,
    rate_bps: Floats,
    cloud_hz: Floats,
    slot_s: float,
) -> None:
    """The clouds go first to what UAVs cannot compute, dearest backlog first, and then to saving their energy.

    A UAV relays to its nearest cloud first.
    """
    room_cycles, ranks, bit_s = cloud_hz.copy(), np.empty(len(servers)), np.empty(len(cloud_hz))
    for cloud in range(len(cloud_hz)):
        room_cycles[cloud] *= slot_s
    for overflow_only in (True, False):
        for uav, server in enumerate(servers):
            top_cycles = top_cpu_hz(server, server.most_w - server.tx_power_w) * slot_s
            held = _held_cycles(devices, queues, cycles, starts[uav], starts[uav + 1])[0]
            ranks[uav] = -server.slope_j_per_cycle2 * (held - overflow_only * top_cycles)
        for uav in np.argsort(ranks[:]):
            for cloud in range(len(cloud_hz)):
                bit_s[cloud] = 1 / max(rate_bps[uav, cloud], 1e-9)
            for cloud in np.argsort(bit_s[:]):
                if ranks[uav] < 0 and room_cycles[cloud] > 0:
                    own = slice(starts[uav], starts[uav + 1])
                    link = bit_s[cloud], room_cycles[cloud], slot_s, overflow_only
                    room_cycles[cloud] -= _send(
                        servers[uav], devices, queues[own], cycles[own], relayed_bits[own, cloud], *link
                    )


@subroutine
def _send(
    server: Any,
    devices: Devices,
    queues: Ints,
    cycles: Floats,
    relayed_bits: Floats,
    bit_s: float,
    room_cycles: float,
    slot_s: float,
    overflow_only: bool,
) -> float:
    """Relay one UAV's queues to one cloud, for as long as that is cheaper. Returns the cycles that it moved."""
    held, due = _held_cycles(devices, queues, cycles, 0, len(queues))
    top_hz, before, total = top_cpu_hz(server, server.most_w - server.tx_power_w), 0.0, 0.0
    most_s = slot_s * min(server.most_w / max(server.tx_power_w, 1e-300), 1.0)
    for row, k in enumerate(queues):
        cycle_s = bit_s / devices[k].cycles_per_bit
        cycle_j = server.tx_power_w * cycle_s
        even_hz = np.inf if overflow_only else math.sqrt(cycle_j / max(3 * server.capacitance, 1e-100))
        keep = min(even_hz, top_hz) * slot_s + server.energy_price * cycle_j / server.slope_j_per_cycle2
        keep = min(keep, top_hz * slot_s + held - due)
        moved = max(
            min(held - keep - before, cycles[row], room_cycles - total, (most_s - server.relay_s) / cycle_s), 0.0
        )
        before, total, server.relay_s = before + cycles[row], total + moved, server.relay_s + moved * cycle_s
        cycles[row] -= moved
        relayed_bits[row] += moved / devices[k].cycles_per_bit
    server.relayed_cycles += total
    return total
