"""Builds one UAV's work for a slot, and validates it for both its sender and its UAV."""

import numpy as np

from ..arrays import Floats, Values
from ..kernels import Indices, Vector, are_amounts, are_indices, kernel
from ..scenario.scenario import Scenario
from . import Work

_FAULTS = (
    "",
    "its columns differ in length",
    "it holds NaN or a negative value",
    "it names an unknown device",
    "it names an unknown edge cloud",
)


def work_fault(work: Work, scenario: Scenario) -> str:
    """What is wrong with its values, or an empty string."""
    amounts = work.link_airtime, work.link_bandwidth_hz, work.compute_bits, work.compute_hz, work.relay_bits
    numbers = work.link_devices, work.compute_devices, work.relay_devices, work.relay_clouds
    try:
        return _FAULTS[_fault(*amounts, *numbers, len(scenario.devices), len(scenario.edge_clouds))]
    except TypeError:  # from a planner on another host; a ROS message has the right types
        return work_type_fault(work) or "its columns are not lists of numbers"


def work_type_fault(work: Work) -> str:
    """What is wrong with the form of work that a user's code has built, or an empty string."""
    for name, column in vars(work).items():
        kinds, what = ("iu", "whole numbers") if name.endswith(("devices", "clouds")) else ("biuf", "numbers")
        if not (
            isinstance(column, np.ndarray) and column.ndim == 1 and (column.dtype.kind in kinds or not column.size)
        ):
            return f"{name} is not a NumPy array of {what}, with one axis"
    return ""


@kernel
def _fault(
    airtime: Vector,
    band_hz: Vector,
    bits: Vector,
    cpu_hz: Vector,
    relay_bits: Vector,
    links: Indices,
    runs: Indices,
    relays: Indices,
    relay_clouds: Indices,
    devices: int,
    clouds: int,
) -> int:
    if not (
        len(links) == len(airtime) == len(band_hz)
        and len(runs) == len(bits) == len(cpu_hz)
        and len(relays) == len(relay_bits) == len(relay_clouds)
    ):
        return 1
    for column in (airtime, band_hz, bits, cpu_hz, relay_bits):
        if not are_amounts(column):
            return 2
    if not (are_indices(links, devices) and are_indices(runs, devices) and are_indices(relays, devices)):
        return 3
    return 0 if are_indices(relay_clouds, clouds) else 4


def work_of(airtime: Floats, band_hz: Values, bits: Floats, cpu_hz: Values, relayed_bits: Floats | None = None) -> Work:
    """One UAV's work, from values for every device [K]. Rows of 0 are left out.

    Args:
        airtime: Each link's share of the slot, on `band_hz`.
        bits: What to compute, at `cpu_hz`.
        relayed_bits: What to relay to each edge cloud, as [C, K].
    """
    links, rows = np.flatnonzero(airtime > 0), np.flatnonzero(bits > 0)
    band_hz, cpu_hz = np.full(len(bits), band_hz)[links], np.full(len(bits), cpu_hz)[rows]
    relayed_bits = np.zeros((0, 0)) if relayed_bits is None else relayed_bits
    clouds, relayed = np.nonzero(relayed_bits)
    return Work(
        links, airtime[links], band_hz, rows, bits[rows], cpu_hz, relayed, clouds, relayed_bits[clouds, relayed]
    )


def draining_work(scenario: Scenario, uav: int, held_bits: Floats, position_m: Floats) -> Work:
    """Compute the bits [K] that a UAV holds as soon as it can, and relay what does not fit to its best edge cloud."""
    row, cycles = scenario.uavs[uav], float(held_bits @ scenario.device.cycles_per_bit)
    relayed_bits = np.zeros((len(scenario.edge_clouds), len(held_bits)))
    if scenario.edge_clouds:  # the server computes first, and relays only what is left
        relayed_bits[scenario.backhaul_rate_bps(position_m, row.tx_power_w).argmax()] = held_bits
    cpu_hz = min(cycles / scenario.time.slot_s, row.cpu_hz)
    return work_of(np.zeros(len(held_bits)), 0.0, held_bits, cpu_hz, relayed_bits)
