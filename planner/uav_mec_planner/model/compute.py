"""What a CPU does and draws."""

import numpy as np

from .arrays import Floats, Values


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
