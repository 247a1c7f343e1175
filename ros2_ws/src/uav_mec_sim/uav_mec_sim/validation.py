"""Validates the messages that reach the world and the gateway, which any node on the network may have published."""

import math
from enum import Enum

from uav_mec_core import Floats, Scenario
from uav_mec_core.arrays import are_indices
from uav_mec_core.messages import Beacon, DeviceOrders, Processed
from uav_mec_core.physics.envelope import SLACK
from uav_mec_ctrl.tasks.messages import TaskReport

LONGEST_S = 1e9
"""The longest duration that a message may state."""
_FARTHEST_M = 1e8  # from the origin: beyond any place on Earth
_MOST_GRANTED = 1e18  # slots of airtime, or hertz: beyond any radio, and far from a product that overflows
_ROUNDING_BITS = 1.0


class Defect(Enum):
    """A reason to refuse a message. Programs test the code, and people read its sentence."""

    BAD_TICK = "its tick is negative or far ahead"
    UNKNOWN_UAV = "it names an unknown UAV"
    UNKNOWN_DEVICE = "it names an unknown device"
    UNKNOWN_CLOUD = "it names an unknown edge cloud"
    UNKNOWN_SERVER = "it names an unknown server"
    RAGGED = "its columns differ in length"
    WRONG_LENGTH = "it does not have one value for each device"
    BAD_POSITION = "it holds a position that is not a place on Earth"
    BAD_AMOUNT = "it holds NaN, or a value that is negative or too large"


def beacon_defect(beacon: Beacon, scenario: Scenario) -> Defect | None:
    if not 0 <= beacon.uav < len(scenario.uavs):
        return Defect.UNKNOWN_UAV
    if not (_is_place(beacon.start_m) and _is_place(beacon.end_m)):
        return Defect.BAD_POSITION
    if not len(beacon.link_devices) == len(beacon.link_airtime) == len(beacon.link_bandwidth_hz):
        return Defect.RAGGED
    if not are_indices(beacon.link_devices, len(scenario.devices)):
        return Defect.UNKNOWN_DEVICE
    if not _sum_within(beacon.link_airtime.tolist() + beacon.link_bandwidth_hz.tolist(), _MOST_GRANTED):
        return Defect.BAD_AMOUNT
    return None


def processed_defect(report: Processed, scenario: Scenario, sent_bits: Floats) -> Defect | None:
    """No UAV can have processed more than the `sent_bits` [U] that it was sent."""
    if not 0 <= report.uav < len(scenario.uavs):
        return Defect.UNKNOWN_UAV
    relays = len(report.relay_devices)
    if len(report.devices) != len(report.computed_bits):
        return Defect.RAGGED
    if not relays == len(report.relay_clouds) == len(report.relay_bits):
        return Defect.RAGGED
    if not are_indices(report.devices, len(scenario.devices)):
        return Defect.UNKNOWN_DEVICE
    if relays and not are_indices(report.relay_devices, len(scenario.devices)):
        return Defect.UNKNOWN_DEVICE
    if relays and not are_indices(report.relay_clouds, len(scenario.edge_clouds)):
        return Defect.UNKNOWN_CLOUD
    if not 0 <= report.busy_s <= scenario.time.slot_s * (1 + SLACK):
        return Defect.BAD_AMOUNT
    most_bits = sent_bits.item(report.uav) * (1 + SLACK) + _ROUNDING_BITS
    if not _sum_within(report.computed_bits.tolist() + report.relay_bits.tolist(), most_bits):
        return Defect.BAD_AMOUNT
    return None


def orders_defect(orders: DeviceOrders, scenario: Scenario) -> Defect | None:
    """A finite order beyond a device's limits is no defect: the device does what it can."""
    for column in (orders.cpu_hz, orders.tx_power_w):
        if column.shape != (len(scenario.devices),):
            return Defect.WRONG_LENGTH
        if not (column.min() >= 0 and column.max() < math.inf):
            return Defect.BAD_AMOUNT
    return None


def task_report_defect(report: TaskReport, scenario: Scenario) -> Defect | None:
    if not 0 <= report.server < len(scenario.uavs) + len(scenario.edge_clouds):
        return Defect.UNKNOWN_SERVER
    for result in report.results:
        if not (0 <= result.busy_s <= LONGEST_S and 0 <= result.cpu_s <= LONGEST_S):
            return Defect.BAD_AMOUNT
    return None


def _is_place(position_m: Floats) -> bool:
    return position_m.shape == (3,) and math.hypot(*position_m.tolist()) <= _FARTHEST_M


def _sum_within(amounts: list[float], most: float) -> bool:
    """Whether none of the amounts is negative or NaN, and their sum is at most `most`."""
    return not amounts or (min(amounts) >= 0 and sum(amounts) <= most)
