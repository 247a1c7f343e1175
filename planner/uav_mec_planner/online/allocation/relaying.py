"""Shares the edge clouds among the UAVs, greedily: what each relays in a slot, and where."""

import math
from typing import Any

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Matrix, Vector, subroutine

from .demand import LEAST_RATE_BPS
from .servers import Queues, Servers, affordable_hz, held_and_due_cycles


@subroutine
def relay(
    servers: Servers, queues: Queues, starts: Ints, backhaul_bps: Matrix, cloud_hz: Vector, slot_s: float
) -> Floats:
    """Take from the queues what is relayed, and return its bits as [queues, C].

    The clouds go first to the overflow that UAVs cannot compute, and then to saving the UAVs' energy. In each round the
    UAV whose backlog has the highest price goes first, and it tries its fastest backhaul link first.

    Args:
        starts: The queues of UAV u run from `starts[u]` to `starts[u + 1]`.
    """
    clouds = len(cloud_hz)
    relayed_bits = np.zeros((len(queues), clouds))
    if clouds == 0:
        return relayed_bits
    room_cycles = np.empty(clouds)
    for cloud in range(clouds):
        room_cycles[cloud] = cloud_hz[cloud] * slot_s

    bit_s = np.empty(clouds)
    for overflow_only in (True, False):
        for uav in _relaying_order(servers, queues, starts, slot_s, overflow_only):
            own = slice(starts[uav], starts[uav + 1])
            for cloud in range(clouds):
                bit_s[cloud] = 1 / max(backhaul_bps[uav, cloud], LEAST_RATE_BPS)
            for cloud in np.argsort(bit_s):
                if room_cycles[cloud] > 0:
                    room_cycles[cloud] -= _relay_to_cloud(
                        server=servers[uav],
                        queues=queues[own],
                        relayed_bits=relayed_bits[own, cloud],
                        bit_s=bit_s[cloud],
                        room_cycles=room_cycles[cloud],
                        slot_s=slot_s,
                        overflow_only=overflow_only,
                    )
    return relayed_bits


@subroutine
def _relaying_order(servers: Servers, queues: Queues, starts: Ints, slot_s: float, overflow_only: bool) -> Ints:
    """The UAVs that have a backlog, or an overflow, in falling order of its price."""
    keys = np.empty(len(servers))
    count = 0
    for uav, server in enumerate(servers):
        cycles, _ = held_and_due_cycles(queues[starts[uav] : starts[uav + 1]])
        if overflow_only:
            cycles -= affordable_hz(server, server.tx_power_w) * slot_s
        price_j_per_cycle = server.slope_j_per_cycle2 * cycles
        keys[uav] = -price_j_per_cycle
        if price_j_per_cycle > 0:
            count += 1
    return np.argsort(keys)[:count]


@subroutine
def _relay_to_cloud(
    server: Any,
    queues: Queues,
    relayed_bits: Floats,
    bit_s: float,
    room_cycles: float,
    slot_s: float,
    overflow_only: bool,
) -> float:
    """Relay one UAV's queues to one cloud, for as long as that is cheaper. Returns the cycles that it moved."""
    held_cycles, due_cycles = held_and_due_cycles(queues)
    top_hz = affordable_hz(server, server.tx_power_w)
    most_kept_cycles = top_hz * slot_s + held_cycles - due_cycles  # no due cycle may wait
    most_relay_s = slot_s * min(server.most_w / max(server.tx_power_w, 1e-300), 1.0)

    earlier_cycles = 0.0  # in the queues before this one, which are cheaper to relay
    moved_cycles = 0.0
    for row, queue in enumerate(queues):
        cycle_s = bit_s / queue.cycles_per_bit
        cycle_j = server.tx_power_w * cycle_s

        # The UAV keeps what it computes for less than relaying costs, and what waits for less than that.
        cpu_hz = top_hz
        if not overflow_only:
            break_even_hz = math.sqrt(cycle_j / max(3 * server.capacitance, 1e-100))
            cpu_hz = min(break_even_hz, top_hz)
        waiting_cycles = server.energy_price * cycle_j / server.slope_j_per_cycle2
        kept_cycles = min(cpu_hz * slot_s + waiting_cycles, most_kept_cycles)

        wanted_cycles = held_cycles - kept_cycles - earlier_cycles
        backhaul_cycles = (most_relay_s - server.relay_s) / cycle_s
        cycles = max(min(wanted_cycles, queue.cycles, room_cycles - moved_cycles, backhaul_cycles), 0.0)

        earlier_cycles += queue.cycles
        moved_cycles += cycles
        server.relay_s += cycles * cycle_s
        queue.cycles -= cycles
        relayed_bits[row] += cycles / queue.cycles_per_bit
    server.relayed_cycles += moved_cycles
    return moved_cycles
