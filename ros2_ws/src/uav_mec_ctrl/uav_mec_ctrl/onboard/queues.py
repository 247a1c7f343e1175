"""The kernels of the edge server, which move bits between its queues [K]."""

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Indices, Matrix, Out, Vector, kernel, subroutine
from uav_mec_core.physics.compute import partitioned_s, time_shared_s
from uav_mec_core.physics.envelope import SLACK


@subroutine
def fitting(demand: float, capacity: float) -> float:
    """The factor that brings a demand within a capacity."""
    return 1.0 if demand <= capacity * (1 + SLACK) else capacity / demand


@kernel
def enqueue(devices: Indices, sent_bits: Vector, received_bits: Out[Vector], queued_bits: Out[Vector]) -> bool:
    """From running totals. Returns whether a device has sent its first bits."""
    new_sender = False
    for row, k in enumerate(devices):
        if sent_bits[row] > received_bits[k]:
            new_sender |= received_bits[k] == 0
            queued_bits[k] += sent_bits[row] - received_bits[k]
            received_bits[k] = sent_bits[row]
    return new_sender


@kernel
def fits(airtime: Vector, band_hz: Vector, most_hz: float) -> bool:
    used_hz = 0.0
    for row in range(len(airtime)):
        used_hz += airtime[row] * band_hz[row] if airtime[row] <= 1 and band_hz[row] <= most_hz else np.inf
    return fitting(used_hz, most_hz) == 1


@subroutine
def _cut_to_queues(devices: Ints, bits: Floats, queued_bits: Floats, scratch: Floats) -> None:
    """Scale the rows of each device down to what it has queued. `scratch` [K] is all 0 before and after."""
    for row, k in enumerate(devices):
        scratch[k] += bits[row]
    for row, k in enumerate(devices):
        bits[row] *= min(queued_bits[k] / max(scratch[k], 1e-9), 1.0)
    for k in devices:
        scratch[k] = 0.0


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
    scratch: Out[Vector],
) -> tuple[float, float, float, float]:
    """Run those rows, as far as the CPU can.

    Returns how far into the slot it worked, the energy over κ, the time summed over the rows, and the top frequency.
    """
    bits, cycles, cpu_hz = np.empty(len(devices)), np.empty(len(devices)), np.empty(len(devices))
    for row, k in enumerate(devices):
        cpu_hz[row] = min(asked_hz[row], top_hz)
        bits[row] = min(asked_bits[row], cpu_hz[row] / cycles_per_bit[k] * slot_s * (1 + SLACK))
    _cut_to_queues(devices, bits, queued_bits, scratch)
    for row, k in enumerate(devices):
        cycles[row] = bits[row] * cycles_per_bit[k]
    busy_s = partitioned_s(devices, cycles, cpu_hz, top_hz, scratch) if partitioned else time_shared_s(cycles, cpu_hz)
    share, square_hz_cycles, time_s, fastest_hz = fitting(busy_s, slot_s), 0.0, 0.0, 0.0
    for row, k in enumerate(devices):
        taken_bits = min(share * bits[row], queued_bits[k])
        queued_bits[k], computed_bits[k] = queued_bits[k] - taken_bits, computed_bits[k] + taken_bits
        square_hz_cycles += cpu_hz[row] * cpu_hz[row] * share * cycles[row]
        time_s, fastest_hz = time_s + share * cycles[row] / max(cpu_hz[row], 1e-9), max(fastest_hz, cpu_hz[row])
    return min(busy_s, slot_s), square_hz_cycles, time_s, fastest_hz


@kernel
def send(
    devices: Indices,
    clouds: Indices,
    asked_bits: Vector,
    rate_bps: Vector,
    shared: bool,
    slot_s: float,
    queued_bits: Out[Vector],
    relayed_bits: Out[Matrix],
    scratch: Out[Vector],
) -> float:
    """Relay those rows, on one `shared` link or on one for each flow. Returns the time for which it sent."""
    bits, times_s, total_s, sent_s = np.empty(len(devices)), np.empty(len(devices)), 0.0, 0.0
    for row, cloud in enumerate(clouds):
        bits[row] = min(asked_bits[row], rate_bps[cloud] * slot_s)
    _cut_to_queues(devices, bits, queued_bits, scratch)
    for row, cloud in enumerate(clouds):
        times_s[row] = bits[row] / max(rate_bps[cloud], 1e-9)
        total_s += times_s[row]
    for cloud in range(len(rate_bps)):
        for row, k in enumerate(devices):
            scratch[k] += times_s[row] * (clouds[row] == cloud)
        for row, k in enumerate(devices):
            if clouds[row] == cloud:
                share = fitting(total_s if shared else scratch[k], slot_s)
                taken_bits = min(share * bits[row], queued_bits[k])
                queued_bits[k], relayed_bits[k, cloud] = (
                    queued_bits[k] - taken_bits,
                    relayed_bits[k, cloud] + taken_bits,
                )
                sent_s += share * times_s[row]
        for k in devices:
            scratch[k] = 0.0
    return sent_s


@kernel
def tally(
    senders: Indices, received_bits: Vector, queued_bits: Vector, computed_bits: Vector, relayed_bits: Matrix
) -> tuple[Vector, Vector, float, float, float]:
    queued, done, received, computed, relayed = np.empty(len(senders)), np.empty(len(senders)), 0.0, 0.0, 0.0
    for row, k in enumerate(senders):
        queued[row], done[row] = queued_bits[k], max(received_bits[k] - queued_bits[k], 0.0)
        received, computed = received + received_bits[k], computed + computed_bits[k]
        for cloud in range(relayed_bits.shape[1]):
            relayed += relayed_bits[k, cloud]
    return queued, done, float(received), float(computed), float(relayed)


@kernel
def processed(senders: Indices, computed_bits: Vector, relayed_bits: Matrix) -> tuple[Vector, Indices, Indices, Vector]:
    """All that was computed for each sender; and of all that was relayed, the device, the edge cloud and the bits."""
    most, count, computed = len(senders) * relayed_bits.shape[1], 0, np.empty(len(senders))
    devices, clouds, bits = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    for row, k in enumerate(senders):
        computed[row] = computed_bits[k]
        for cloud in range(relayed_bits.shape[1]):
            if relayed_bits[k, cloud] > 0:
                devices[count], clouds[count], bits[count], count = k, cloud, relayed_bits[k, cloud], count + 1
    return computed, devices[:count], clouds[:count], bits[:count]
