"""The two kernels of the edge server, which take bits from its queues [K] to compute them and to relay them."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Indices, Matrix, Out, Vector, kernel, subroutine
from uav_mec_core.physics.airframe import SLACK
from uav_mec_core.physics.compute import partitioned_s, time_shared_s


class CpuUse(NamedTuple):
    """What a slot's computing took."""

    busy_s: float  # how far into the slot the CPU worked
    square_hz_cycles: float  # the energy over κ
    time_s: float  # summed over the rows
    fastest_hz: float


@subroutine
def fitting(demand: float, capacity: float) -> float:
    """The factor that brings a demand within a capacity."""
    return 1.0 if demand <= capacity * (1 + SLACK) else capacity / demand


@subroutine
def _cut_to_queues(devices: Ints, bits: Floats, queued_bits: Floats) -> None:
    """Scale the rows of each device down to what it has queued."""
    asked_bits = np.zeros(len(queued_bits))
    for row, device in enumerate(devices):
        asked_bits[device] += bits[row]
    for row, device in enumerate(devices):
        bits[row] *= min(queued_bits[device] / max(asked_bits[device], 1e-9), 1.0)


@kernel
def compute(
    devices: Indices,
    asked_bits: Vector,
    asked_hz: Vector,
    cycles_per_bit: Vector,
    top_hz: float,
    partitioned: bool,
    slot_s: float,
    queued_bits: Out[Vector],
    computed_bits: Out[Vector],
) -> CpuUse:
    """Run a table of rows, each of a device's bits at a frequency, as far as the queues and the CPU allow."""
    cpu_hz = np.empty(len(devices))
    bits = np.empty(len(devices))
    for row, device in enumerate(devices):
        cpu_hz[row] = min(asked_hz[row], top_hz)
        bits[row] = min(asked_bits[row], cpu_hz[row] / cycles_per_bit[device] * slot_s * (1 + SLACK))
    _cut_to_queues(devices, bits, queued_bits)

    cycles = np.empty(len(devices))
    for row, device in enumerate(devices):
        cycles[row] = bits[row] * cycles_per_bit[device]
    if partitioned:
        busy_s = partitioned_s(devices, len(queued_bits), cycles, cpu_hz, top_hz)
    else:
        busy_s = time_shared_s(cycles, cpu_hz)
    share = fitting(busy_s, slot_s)

    square_hz_cycles = 0.0
    time_s = 0.0
    fastest_hz = 0.0
    for row, device in enumerate(devices):
        taken_bits = min(share * bits[row], queued_bits[device])
        queued_bits[device] -= taken_bits
        computed_bits[device] += taken_bits
        square_hz_cycles += cpu_hz[row] * cpu_hz[row] * share * cycles[row]
        time_s += share * cycles[row] / max(cpu_hz[row], 1e-9)
        fastest_hz = max(fastest_hz, cpu_hz[row])
    return CpuUse(min(busy_s, slot_s), square_hz_cycles, time_s, fastest_hz)


@kernel
def relay(
    devices: Indices,
    clouds: Indices,
    asked_bits: Vector,
    rate_bps: Vector,
    shared: bool,
    slot_s: float,
    queued_bits: Out[Vector],
    relayed_bits: Out[Matrix],
) -> float:
    """Relay a table of flows, on one `shared` link or on one link for each. Returns the time for which it sent."""
    bits = np.empty(len(devices))
    for row, cloud in enumerate(clouds):
        bits[row] = min(asked_bits[row], rate_bps[cloud] * slot_s)
    _cut_to_queues(devices, bits, queued_bits)

    times_s = np.empty(len(devices))
    flows_s = np.zeros(relayed_bits.shape)  # for each device and edge cloud
    total_s = 0.0
    for row, cloud in enumerate(clouds):
        times_s[row] = bits[row] / max(rate_bps[cloud], 1e-9)
        flows_s[devices[row], cloud] += times_s[row]
        total_s += times_s[row]

    sent_s = 0.0
    for row, device in enumerate(devices):
        share = fitting(total_s if shared else flows_s[device, clouds[row]], slot_s)
        taken_bits = min(share * bits[row], queued_bits[device])
        queued_bits[device] -= taken_bits
        relayed_bits[device, clouds[row]] += taken_bits
        sent_s += share * times_s[row]
    return sent_s
