"""What each UAV does with the bits on board: compute them, relay them to an edge cloud, or keep them.

A UAV minimises its own drift plus penalty:

    energy price × (κ f³ δ + transmit power × relay time) + slope × (cycles left)² / 2

As far as its CPU and its power allow, it leaves no bit that has a deadline, and does no less than its `least_hz`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.kernels import Flags, Indices, Matrix, Vector, kernel, subroutine

from .budget import Allowances
from .demand import Devices
from .links import OFFER, Offers
from .relaying import relay
from .servers import QUEUE, Queues, Servers, affordable_hz, computing_w, held_and_due_cycles, relaying_w

_LEAST_PRESSURE = 0.01  # so that energy is never wasted for nothing


class OnboardWork(NamedTuple):
    """What the fleet does in one slot with the bits on board."""

    servers: Servers  # with the slot's columns filled in
    queues: Queues
    relayed_bits: Floats  # [queues, C]
    offers: Offers  # on which each UAV takes more


def queue_order(scenario: Scenario) -> Ints:
    """The devices, in the order of each UAV's queues. With an edge cloud, the bits that take most cycles come first."""
    if not scenario.edge_clouds:
        return np.arange(len(scenario.devices))
    return np.argsort(-scenario.device.cycles_per_bit, kind="stable")


@kernel
def process_on_board(
    idle_servers: Servers,
    allowances: Allowances,
    available: Flags,
    receiving: bool,
    onboard_bits: Matrix,
    devices: Devices,
    device_order: Indices,
    backhaul_bps: Matrix,
    cloud_hz: Vector,
    slot_s: float,
) -> OnboardWork:
    """Relay what is cheaper to relay, then compute the rest as fast as its price warrants, within the allowances.

    What a UAV has left afterwards sets the price at which it takes more.

    Args:
        idle_servers: From `servers_of`.
        receiving: Whether the UAVs give out any airtime.
        device_order: From `queue_order`.
    """
    servers = idle_servers.copy()
    offers = np.zeros(len(servers), OFFER)
    for uav, server in enumerate(servers):
        allowance = allowances[uav]
        offer = offers[uav]
        server.energy_price = server.unit_energy_price * (allowance.pressure + _LEAST_PRESSURE)
        offer.receive_w = server.energy_price * server.rx_power_w
        if available[uav]:
            if receiving:
                offer.airtime_share = _airtime_share(allowance.work_w, server.rx_power_w)
            server.most_w = allowance.work_w - server.rx_power_w * offer.airtime_share

    queues, starts = _list_queues(servers, available, onboard_bits, devices, device_order)
    relayed_bits = relay(servers, queues, starts, backhaul_bps, cloud_hz, slot_s)
    for uav, server in enumerate(servers):
        _compute(server, queues[starts[uav] : starts[uav + 1]], slot_s)
        offers[uav].queue_j_per_cycle = server.slope_j_per_cycle2 * server.left_cycles
    return OnboardWork(servers=servers, queues=queues, relayed_bits=relayed_bits, offers=offers)


@subroutine
def _airtime_share(work_w: float, rx_power_w: float) -> float:
    """A UAV receives for all of the slot, unless that would take over half of the power that is left for work."""
    if work_w < 2 * rx_power_w:
        return work_w / 2 / rx_power_w
    return 1.0


@subroutine
def _list_queues(
    servers: Servers, available: Flags, onboard_bits: Matrix, devices: Devices, device_order: Indices
) -> tuple[Queues, Ints]:
    """Add up each server's `held_bits`, and list the queues of the available UAVs.

    The queues of UAV u run from `starts[u]` to `starts[u + 1]`.
    """
    starts = np.zeros(len(servers) + 1, np.int64)
    for uav, server in enumerate(servers):
        count = 0
        for bits in onboard_bits[uav]:
            if bits > 0:
                server.held_bits += bits
                count += 1
        starts[uav + 1] = starts[uav] + (count if available[uav] else 0)

    queues = np.zeros(starts[-1], QUEUE)
    for uav in range(len(servers)):
        row = starts[uav]
        for k in device_order:
            if row == starts[uav + 1]:
                break
            if onboard_bits[uav, k] > 0:
                queue = queues[row]
                queue.uav = uav
                queue.device_index = k
                queue.cycles_per_bit = devices[k].cycles_per_bit
                queue.deadline_octave = devices[k].deadline_octave
                queue.cycles = onboard_bits[uav, k] * queue.cycles_per_bit
                row += 1
    return queues, starts


@subroutine
def _compute(server: Any, queues: Queues, slot_s: float) -> None:
    """Choose one server's CPU frequency, and share its cycles among its queues."""
    held_cycles, due_cycles = held_and_due_cycles(queues)

    # Marginal energy meets the price of what is left at the root of 3 z κ f² = slope × (cycles − f δ).
    stiffness_s2 = 12 * server.energy_price * server.capacitance * held_cycles / server.slope_j_per_cycle2
    break_even_hz = 2 * held_cycles / (slot_s + math.sqrt(slot_s * slot_s + stiffness_s2))
    least_hz = min(held_cycles / slot_s, server.least_hz)
    wanted_hz = max(break_even_hz, due_cycles / slot_s, least_hz)

    relay_w = relaying_w(server, slot_s)
    server.cpu_hz = min(wanted_hz, affordable_hz(server, relay_w))
    server.power_w = computing_w(server, server.cpu_hz) + relay_w
    server.left_cycles = max(held_cycles - server.cpu_hz * slot_s, 0.0)
    _share_cycles(queues, server.cpu_hz * slot_s)


@subroutine
def _share_cycles(queues: Queues, supply_cycles: float) -> None:
    """Set each queue's `computed_bits`. Short deadlines go first, by octaves.

    Within an octave the shares are max-min fair, so no task's last bits linger, and no queue starves.
    """
    octave = -1.0
    while supply_cycles > 0 and octave < np.inf:
        octave = _next_octave(queues, octave)
        level_cycles = _fair_level_cycles(queues, octave, supply_cycles)
        for queue in queues:
            if queue.deadline_octave == octave:
                cycles = min(queue.cycles, level_cycles)
                queue.computed_bits = cycles / queue.cycles_per_bit
                supply_cycles -= cycles
        if level_cycles < np.inf:  # this octave has used up the supply
            break


@subroutine
def _next_octave(queues: Queues, octave: float) -> float:
    """The queues' lowest deadline octave above that one; ∞ if there is none."""
    lowest = np.inf
    for queue in queues:
        if octave < queue.deadline_octave < lowest:
            lowest = queue.deadline_octave
    return lowest


@subroutine
def _fair_level_cycles(queues: Queues, octave: float, supply_cycles: float) -> float:
    """The most that any queue of an octave gets, by water filling; ∞ if the supply clears them all."""
    level_cycles = 0.0
    while True:
        cleared_cycles = 0.0
        above_level = 0
        for queue in queues:
            if queue.deadline_octave != octave:
                continue
            if queue.cycles <= level_cycles:
                cleared_cycles += queue.cycles
            else:
                above_level += 1
        if above_level == 0:
            return np.inf
        raised_cycles = (supply_cycles - cleared_cycles) / above_level
        if not raised_cycles > level_cycles:
            return level_cycles
        level_cycles = raised_cycles
