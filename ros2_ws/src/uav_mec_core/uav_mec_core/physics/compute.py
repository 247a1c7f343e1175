"""The compute models: what a CPU does and draws (dynamic frequency scaling, κ f³), and how tasks share it."""

import numpy as np

from ..arrays import Floats, Ints, Values
from ..kernels import subroutine


def compute_rate_bps(cpu_hz: Values, cycles_per_bit: Values) -> Floats:
    """Bits processed in a second."""
    return np.asarray(cpu_hz / cycles_per_bit)


def compute_time_s(bits: Values, cycles_per_bit: Values, cpu_hz: Values) -> Floats:
    """Time to process `bits`."""
    return np.asarray(bits * cycles_per_bit / cpu_hz)


def cpu_power_w(cpu_hz: Values, capacitance: Values) -> Floats:
    """Power while running (κ f³)."""
    return np.asarray(capacitance * cpu_hz**3)


def compute_energy_j(cycles: Values, cpu_hz: Values, capacitance: Values) -> Floats:
    """Energy to run `cycles` at one frequency (κ f² a cycle)."""
    return np.asarray(capacitance * cpu_hz**2 * cycles)


@subroutine
def time_shared_s(cycles: Floats, cpu_hz: Floats) -> float:
    """How long a server is busy with these rows of work if they take turns on one core, each at its own frequency."""
    busy_s = 0.0
    for row in range(len(cycles)):
        busy_s += cycles[row] / max(cpu_hz[row], 1e-9)
    return busy_s


@subroutine
def partitioned_s(devices: Ints, device_count: int, cycles: Floats, cpu_hz: Floats, top_hz: float) -> float:
    """How long a server is busy if each device has its own part of the top frequency, on which its rows take turns."""
    devices_s = np.zeros(device_count)
    all_cycles = 0.0
    longest_s = 0.0
    for row, device in enumerate(devices):
        all_cycles += cycles[row]
        devices_s[device] += cycles[row] / max(cpu_hz[row], 1e-9)
        longest_s = max(longest_s, devices_s[device])
    return max(all_cycles / top_hz, longest_s)


def first_come(needs: Floats, supply: Values) -> Floats:
    """What each of the needs [..., n] gets of a supply, first come first served."""
    return np.asarray(np.minimum(np.maximum(supply - (np.cumsum(needs, axis=-1) - needs), 0), needs))


def fair_shares(needs: Floats, supply: Values) -> Floats:
    """What each of the needs [..., n] gets of a supply [...], by max-min fairness: small ones are met in full."""
    rising = np.sort(needs, axis=-1)
    smaller_needs = np.cumsum(rising, axis=-1) - rising
    levels = (np.asarray(supply)[..., None] - smaller_needs) / np.arange(needs.shape[-1], 0, -1)
    return np.asarray(np.minimum(needs, levels.max(axis=-1, keepdims=True)))
