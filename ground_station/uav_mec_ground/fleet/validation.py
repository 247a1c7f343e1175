"""Validates incoming messages. Each `_fault` function returns why the station drops one, or an empty string."""

import math
import operator

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.arrays import are_indices
from uav_mec_core.messages import LATENCY_FIGURES, Devices, TaskLoad, Tasks, Telemetry
from uav_mec_core.physics.compute import cpu_power_w

_ABSURD_POWER = 20  # times the most that the model can draw
_ABSURD_MOTION = 1e9  # in m or m/s. Finite values far beyond this overflow in the station's arithmetic
_ABSURD_AMOUNT = 1e18  # the history holds bits as 64-bit integers

_running_totals = operator.attrgetter(
    "propulsion_j",
    "modelled_propulsion_j",
    "compute_j",
    "radio_j",
    "receive_s",
    "compute_s",
    "received_bits",
    "computed_bits",
    "relayed_bits",
)


def most_power_w(scenario: Scenario, index: int) -> float:
    """A power beyond what this UAV could believably draw."""
    uav = scenario.uavs[index]
    flight_w = uav.propulsion.power_w(np.array([uav.min_speed_mps, uav.max_speed_mps])).max()
    compute_w = cpu_power_w(uav.cpu_hz, uav.capacitance)
    radio_w = (uav.rx_power_w + uav.tx_power_w * len(scenario.edge_clouds)) * len(scenario.devices)
    return float(_ABSURD_POWER * (flight_w + compute_w) + radio_w)


def energy_j(telemetry: Telemetry) -> float:
    """All the energy that a UAV has spent so far."""
    return telemetry.propulsion_j + telemetry.compute_j + telemetry.radio_j


def telemetry_fault(new: Telemetry, old: Telemetry | None, scenario: Scenario, limit_w: float) -> str:
    """`old` is the same UAV's last accepted telemetry, and `limit_w` its `most_power_w`."""
    if not (
        new.position_m.shape == new.velocity_mps.shape == (3,)
        and new.wind_mps.shape == (2,)
        and new.devices.shape == new.queued_bits.shape == new.done_bits.shape == (new.devices.size,)
    ):
        return "an array has the wrong length"
    motion = new.position_m.tolist() + new.velocity_mps.tolist() + new.wind_mps.tolist()
    totals = _running_totals(new)
    queued_bits = new.queued_bits.tolist()
    if not (
        math.hypot(*motion) < _ABSURD_MOTION
        and _are_plausible([*totals, *queued_bits, *new.done_bits.tolist()])
        and new.battery_left_j > -math.inf  # a battery without a limit has +∞
    ):
        return "it holds NaN or a negative total"
    if not _are_rows(new.devices, len(scenario.devices)):
        return "it names an unknown device"
    accounted_bits = new.computed_bits + new.relayed_bits + sum(queued_bits)
    if not math.isclose(new.received_bits, accounted_bits, rel_tol=1e-6, abs_tol=1):
        return "its bits do not add up"
    if old is None:
        return ""
    if any(map(operator.lt, totals, _running_totals(old))):
        return "a running total fell"
    spent_j = max(energy_j(new) - energy_j(old), new.modelled_propulsion_j - old.modelled_propulsion_j)
    if spent_j > limit_w * (new.tick - old.tick) * scenario.time.slot_s:
        return "it reports more energy than the UAV can draw"
    return ""


def devices_fault(message: Devices, scenario: Scenario) -> str:
    uavs = len(scenario.uavs)
    devices = len(scenario.devices)
    by_device = [
        message.backlog_bits,
        message.arriving_bits,
        message.arrived_bits,
        message.computed_bits,
        message.energy_j,
    ]
    deliveries = (message.delivered_bits.size,)
    if not (
        all(column.shape == (devices,) for column in by_device)
        and message.positions_m.shape == (devices, 2)
        and message.sent_bits.shape == (uavs,)
        and message.delivered_uavs.shape == message.delivered_devices.shape == deliveries
        and message.delivered_bits.shape == deliveries
    ):
        return f"it does not describe {devices} devices and {uavs} UAVs"
    amounts = np.concatenate([*by_device, message.sent_bits, message.delivered_bits])
    if not (_is_plausible_column(amounts) and np.abs(message.positions_m).max() < _ABSURD_MOTION):
        return "it holds NaN or a negative amount"
    if not (_are_rows(message.delivered_uavs, uavs) and _are_rows(message.delivered_devices, devices)):
        return "it names an unknown UAV or device"
    return ""


def tasks_fault(message: Tasks, scenario: Scenario) -> str:
    if not (
        message.uav_backlog_bits.shape == (len(scenario.uavs),)
        and message.cloud_backlog_bits.shape == (len(scenario.devices),)
        and message.latency_s.shape in ((0,), (len(LATENCY_FIGURES),))
    ):
        return "an array of its tasks has the wrong length"
    totals = [message.arrived, message.completed, message.on_time, message.late, message.lost, message.finished_s]
    amounts = np.concatenate([message.latency_s, message.uav_backlog_bits, message.cloud_backlog_bits])
    if not (_are_plausible(totals) and _is_plausible_column(amounts)):
        return "its tasks hold NaN or a negative amount"
    return ""


def load_fault(message: TaskLoad, scenario: Scenario) -> str:
    devices = len(scenario.devices)
    by_device = [
        message.task_bits,
        message.cycles_per_bit,
        message.arrival_rate_hz,
        message.cpu_hz,
        message.head_bits,
        message.head_left_bits,
    ]
    if not (
        all(column.shape == (devices,) for column in by_device)
        and message.head_uavs.shape == (devices,)
        and message.cloud_cpu_hz.shape == (len(scenario.edge_clouds),)
        and message.starved_devices.ndim == 1
    ):
        return "an array of its load has the wrong length"
    totals = [message.completed_bits, message.queued_bits, message.failed, message.cancelled, message.refused]
    if not (
        _are_plausible(totals)
        and _is_plausible_column(np.concatenate([*by_device, message.cloud_cpu_hz]))
        and message.task_bits.min() > 0
        and message.cycles_per_bit.min() > 0
    ):
        return "its load holds NaN or a negative amount"
    head_uavs = message.head_uavs[message.head_uavs != -1]  # −1 stands for no UAV
    if not (_are_rows(head_uavs, len(scenario.uavs)) and _are_rows(message.starved_devices, devices)):
        return "it names an unknown UAV or device"
    return ""


def _are_plausible(amounts: list[float]) -> bool:
    """Whether none of a few amounts is negative, NaN or absurdly large."""
    return min(amounts) >= 0 and sum(amounts) < _ABSURD_AMOUNT


def _is_plausible_column(amounts: Floats) -> bool:
    """Whether none of [n ≥ 1] amounts is negative, NaN or absurdly large."""
    return bool(amounts.min() >= 0 and amounts.max() < _ABSURD_AMOUNT)


def _are_rows(indices: Ints, count: int) -> bool:
    """Whether an array can index a table of so many rows."""
    return indices.dtype.kind == "i" and are_indices(indices, count)
