"""Validates incoming messages. Each `_fault` function returns why the station drops one, or an empty string."""

import math
from operator import attrgetter, lt

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.kernels import Vector, are_amounts, are_indices, kernel, total
from uav_mec_core.messages import Devices, TaskLoad, Tasks, Telemetry
from uav_mec_core.physics.compute import cpu_power_w

_ENERGIES = ("propulsion_j", "modelled_propulsion_j", "compute_j", "radio_j")
_totals = attrgetter(*_ENERGIES, "receive_s", "compute_s", "received_bits", "computed_bits", "relayed_bits")
_shape = attrgetter("shape")
_ABSURD = 20  # times the most that the model can draw


def most_power_w(scenario: Scenario, index: int) -> float:
    """More than this UAV could believably draw."""
    uav = scenario.uavs[index]
    flight_w = uav.propulsion.power_w(np.array([uav.min_speed_mps, uav.max_speed_mps])).max()
    radio_w = (uav.rx_power_w + uav.tx_power_w * len(scenario.edge_clouds)) * len(scenario.devices)
    return float(_ABSURD * (flight_w + cpu_power_w(uav.cpu_hz, uav.capacitance)) + radio_w)


def telemetry_fault(new: Telemetry, old: Telemetry | None, scenario: Scenario, limit_w: float) -> str:
    motion, queues = (new.position_m, new.velocity_mps, new.wind_mps), (new.queued_bits, new.done_bits)
    if tuple(map(_shape, motion + queues)) != ((3,), (3,), (2,), *(new.devices.shape,) * 2):
        return "an array has the wrong length"
    totals, queued_bits = _totals(new), _queued_bits(*motion, *queues)
    if not (min(totals) >= 0 and math.isfinite(sum(totals) + queued_bits)) or math.isnan(new.battery_left_j):
        return "it holds NaN or a negative total"
    if not are_indices(new.devices, len(scenario.devices)):
        return "it names an unknown device"
    if not math.isclose(new.received_bits, new.computed_bits + new.relayed_bits + queued_bits, rel_tol=1e-6, abs_tol=1):
        return "its bits do not add up"
    if old is None:
        return ""
    if any(map(lt, totals, _totals(old))):
        return "a running total fell"
    spent_j = max(energy_j(new) - energy_j(old), new.modelled_propulsion_j - old.modelled_propulsion_j)
    if spent_j > limit_w * (new.tick - old.tick) * scenario.time.slot_s:
        return "it reports more energy than the UAV can draw"
    return ""


def devices_fault(message: Devices, scenario: Scenario) -> str:
    uavs, devices = len(scenario.uavs), len(scenario.devices)
    by_device = [message.backlog_bits, message.arriving_bits, message.arrived_bits, message.computed_bits]
    amounts = [*by_device, message.energy_j, message.sent_bits, message.delivered_bits]
    links = message.delivered_uavs.shape
    shapes = list(map(_shape, (*amounts, message.delivered_devices, message.positions_m)))
    if shapes != [*[(devices,)] * 5, (uavs,), links, links, (devices, 2)] or len(links) != 1:
        return f"it does not describe {devices} devices and {uavs} UAVs"
    if not (all(map(are_amounts, amounts)) and math.isfinite(total(message.positions_m.ravel()))):
        return "it holds NaN or a negative amount"
    if not (are_indices(message.delivered_uavs, uavs) and are_indices(message.delivered_devices, devices)):
        return "it names an unknown UAV or device"
    return ""


def tasks_fault(message: Tasks, scenario: Scenario) -> str:
    backlogs = message.uav_backlog_bits, message.cloud_backlog_bits
    if tuple(map(len, backlogs)) != (len(scenario.uavs), len(scenario.devices)) or len(message.latency_s) not in (0, 4):
        return "an array of its tasks has the wrong length"
    counts = [message.arrived, message.completed, message.on_time, message.late, message.lost, message.finished_s]
    sound = min(counts) >= 0 and math.isfinite(sum(counts)) and all(map(are_amounts, (message.latency_s, *backlogs)))
    return "" if sound else "its tasks hold NaN or a negative amount"


def load_fault(message: TaskLoad, scenario: Scenario) -> str:
    devices, sizes = len(scenario.devices), [message.task_bits, message.cycles_per_bit]
    by_device = [*sizes, message.arrival_rate_hz, message.cpu_hz, message.head_bits, message.head_left_bits]
    by_device.append(message.head_uavs.astype(float) + 1)
    if any(len(values) != devices for values in by_device) or len(message.cloud_cpu_hz) != len(scenario.edge_clouds):
        return "an array of its load has the wrong length"
    totals = [message.completed_bits, message.queued_bits, message.failed, message.cancelled, message.refused]
    amounts = np.concatenate([*by_device, message.cloud_cpu_hz, message.starved_devices, totals])
    if not (amounts.min() >= 0 and np.min(sizes) > 0 and math.isfinite(amounts.sum())):
        return "its load holds NaN or a negative amount"
    if message.head_uavs.max() >= len(scenario.uavs) or message.starved_devices.max(initial=0) >= devices:
        return "it names an unknown UAV or device"
    return ""


def energy_j(telemetry: Telemetry) -> float:
    return telemetry.propulsion_j + telemetry.compute_j + telemetry.radio_j


@kernel
def _queued_bits(
    position_m: Vector, velocity_mps: Vector, wind_mps: Vector, queued_bits: Vector, done_bits: Vector
) -> float:
    """Their sum; or NaN, if any of these is unsound."""
    motion = position_m.sum() + velocity_mps.sum() + wind_mps.sum()
    return (
        queued_bits.sum() if math.isfinite(motion) and are_amounts(queued_bits) and are_amounts(done_bits) else math.nan
    )
