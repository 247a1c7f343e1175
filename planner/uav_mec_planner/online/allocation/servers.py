"""The UAVs' edge servers, and the queues of bits that they hold."""

from typing import Annotated, Any, TypeAlias

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Rows, row_type, rows_of, subroutine

from .demand import Scales

_ENERGY_PRICE = 0.1  # at a pressure of 1, a UAV's least flight power costs this share of its devices' typical power

SERVER = row_type(
    # What never changes.
    top_hz=float,
    least_hz=float,  # at which it works while it holds bits: a mean task within `Scales.patience_s`
    capacitance=float,
    tx_power_w=float,
    rx_power_w=float,
    slope_j_per_cycle2=float,  # a backlog of L cycles has a drift of this × L² / 2
    unit_energy_price=float,  # the `energy_price` at a pressure of 1
    # Its terms in one slot.
    energy_price=float,  # the joules of device energy that one of its own joules is worth
    most_w=float,  # for computing and relaying
    held_bits=float,  # at the start of the slot
    # What it does in that slot.
    cpu_hz=float,
    relay_s=float,
    relayed_cycles=float,
    power_w=float,  # of computing and relaying
    left_cycles=float,
)
Servers: TypeAlias = Annotated[Rows, SERVER, 1]
"""Each UAV's edge server, [U]."""

QUEUE = row_type(
    uav=int,
    device_index=int,
    cycles_per_bit=float,
    deadline_octave=float,  # the device's
    cycles=float,  # that it holds, less those that are relayed
    computed_bits=float,
)
Queues: TypeAlias = Annotated[Rows, QUEUE, 1]
"""A row for each device of which a UAV holds bits, in the order of the UAVs."""


def servers_of(scenario: Scenario, scales: Scales, least_flight_w: Floats) -> Servers:
    """The table of servers, with the columns that never change."""
    uav = scenario.uav
    device = scenario.device
    devices_w = scales.typical_j_per_bit * max(scales.arrival_bps.sum(), 1) / scales.serving
    # A UAV's backlog weighs as if it were spread over its share of the devices, by the cycles that it takes.
    capacity_hz = uav.cpu_hz + scenario.cloud.cpu_hz.sum() / scales.serving
    own_devices = np.maximum(len(device.ids) * capacity_hz / (scales.serving * capacity_hz.mean()), 1)
    return rows_of(
        SERVER,
        len(scenario.uavs),
        top_hz=uav.cpu_hz,
        least_hz=(device.task_bits * device.cycles_per_bit).mean() / scales.patience_s,
        capacitance=uav.capacitance,
        tx_power_w=uav.tx_power_w,
        rx_power_w=uav.rx_power_w,
        slope_j_per_cycle2=scales.slope_j_per_bit2 / device.cycles_per_bit.mean() ** 2 / own_devices,
        unit_energy_price=_ENERGY_PRICE * devices_w / np.maximum(least_flight_w, 1e-9),
    )


@subroutine
def computing_w(server: Any, cpu_hz: float) -> float:
    """A server's CPU power at that frequency, κ f³."""
    return float(server.capacitance * (cpu_hz * cpu_hz * cpu_hz))


@subroutine
def relaying_w(server: Any, slot_s: float) -> float:
    """A server's mean transmit power over the slot."""
    return float(server.tx_power_w * server.relay_s / slot_s)


@subroutine
def affordable_hz(server: Any, radio_w: float) -> float:
    """The fastest that a server can compute within its `most_w`, while its radio takes `radio_w` of that."""
    spare_w = max(server.most_w - radio_w, 0.0)
    full_w = computing_w(server, server.top_hz)
    if full_w <= spare_w:
        return float(server.top_hz)
    return float(server.top_hz * (spare_w / full_w) ** (1 / 3))


@subroutine
def held_and_due_cycles(queues: Queues) -> tuple[float, float]:
    """The cycles in those queues: all of them, and those that have a deadline."""
    held_cycles = 0.0
    due_cycles = 0.0
    for queue in queues:
        held_cycles += queue.cycles
        if queue.deadline_octave < np.inf:
            due_cycles += queue.cycles
    return held_cycles, due_cycles
