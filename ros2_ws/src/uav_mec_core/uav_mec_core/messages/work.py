"""Builds one UAV's work for a slot, and validates it for both its sender and its UAV."""

import numpy as np

from ..arrays import Floats, Values, are_amounts, are_indices
from ..scenario.scenario import Scenario
from . import Work
from .rejections import Rejection

_INDEX_COLUMNS = ("link_devices", "compute_devices", "relay_devices", "relay_clouds")


def work_rejection(work: Work, scenario: Scenario) -> Rejection | None:
    """What is wrong with the values of some work, if anything. Its columns must have the right types."""
    links = len(work.link_devices)
    runs = len(work.compute_devices)
    relays = len(work.relay_devices)
    if not (
        links == len(work.link_airtime) == len(work.link_bandwidth_hz)
        and runs == len(work.compute_bits) == len(work.compute_hz)
        and relays == len(work.relay_bits) == len(work.relay_clouds)
    ):
        return Rejection.RAGGED
    if not are_amounts(work.link_airtime, work.link_bandwidth_hz, work.compute_bits, work.compute_hz, work.relay_bits):
        return Rejection.BAD_AMOUNT
    devices = [work.link_devices, work.compute_devices, work.relay_devices]
    if not are_indices(np.concatenate(devices), len(scenario.devices)):
        return Rejection.UNKNOWN_DEVICE
    if relays and not are_indices(work.relay_clouds, len(scenario.edge_clouds)):
        return Rejection.UNKNOWN_CLOUD
    return None


def work_type_fault(work: Work) -> str:
    """What is wrong with the form of work that a user's code or another host has built, or an empty string."""
    for name, column in vars(work).items():
        kinds, what = ("iu", "whole numbers") if name in _INDEX_COLUMNS else ("biuf", "numbers")
        is_column = isinstance(column, np.ndarray) and column.ndim == 1
        if not is_column or (column.size and column.dtype.kind not in kinds):
            return f"{name} is not a NumPy array of {what}, with one axis"
    return ""


def with_exact_types(work: Work) -> Work:
    """Work that has no `work_type_fault`, with every column as int64 or float64, which is what a ROS message has."""
    columns = vars(work).items()
    return Work(**{name: np.asarray(column, np.int64 if name in _INDEX_COLUMNS else float) for name, column in columns})


def work_of(airtime: Floats, band_hz: Values, bits: Floats, cpu_hz: Values, relayed_bits: Floats | None = None) -> Work:
    """One UAV's work, from values for every device [K]. Rows of 0 are left out.

    Args:
        airtime: Each link's share of the slot, on `band_hz`.
        bits: What to compute, at `cpu_hz`.
        relayed_bits: What to relay to each edge cloud, as [C, K].
    """
    links = np.flatnonzero(airtime > 0)
    runs = np.flatnonzero(bits > 0)
    if relayed_bits is None:
        relayed_bits = np.zeros((0, 0))
    relay_clouds, relay_devices = np.nonzero(relayed_bits)
    return Work(
        link_devices=links,
        link_airtime=airtime[links],
        link_bandwidth_hz=np.full(len(bits), band_hz, float)[links],
        compute_devices=runs,
        compute_bits=bits[runs],
        compute_hz=np.full(len(bits), cpu_hz, float)[runs],
        relay_devices=relay_devices,
        relay_clouds=relay_clouds,
        relay_bits=relayed_bits[relay_clouds, relay_devices],
    )


def draining_work(scenario: Scenario, uav: int, held_bits: Floats, position_m: Floats) -> Work:
    """Compute the bits [K] that a UAV holds as soon as it can, and relay what does not fit to its best edge cloud."""
    row = scenario.uavs[uav]
    relayed_bits = np.zeros((len(scenario.edge_clouds), len(held_bits)))
    if scenario.edge_clouds:  # the server computes first, and relays only what is left
        best_cloud = scenario.backhaul_rate_bps(position_m, row.tx_power_w).argmax()
        relayed_bits[best_cloud] = held_bits
    cycles = float(held_bits @ scenario.device.cycles_per_bit)
    cpu_hz = min(cycles / scenario.time.slot_s, row.cpu_hz)
    return work_of(np.zeros(len(held_bits)), 0.0, held_bits, cpu_hz, relayed_bits)
