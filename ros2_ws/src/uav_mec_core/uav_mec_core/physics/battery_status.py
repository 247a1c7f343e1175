"""MAVLink's BATTERY_STATUS, as both a flying UAV and a recorded log give it."""

from collections.abc import Sequence
from typing import Protocol

_NO_CELL = 65535
SUM_MONITOR = 10
"""The kind of ArduPilot battery monitor that only adds others up, and so must not be counted with them."""


class BatteryStatus(Protocol):
    voltages: Sequence[int]  # mV of each cell, or of the whole battery in the first
    voltages_ext: Sequence[int]  # cells 11 to 14
    current_battery: int  # cA


def monitor_parameter(battery_id: int) -> str:
    """The ArduPilot parameter that holds the kind of that battery's monitor."""
    return "BATT_MONITOR" if battery_id == 0 else f"BATT{battery_id + 1:X}_MONITOR"


def battery_voltage_v(status: BatteryStatus) -> float:
    """The whole battery's voltage; 0 where it is not measured."""
    return sum(cell for cell in (*status.voltages, *status.voltages_ext) if cell != _NO_CELL) / 1000


def battery_power_w(status: BatteryStatus) -> float | None:
    """The power drawn; None with no sensor, for which the standard sends −1, PX4's simulator −100, and some 0."""
    power_w = battery_voltage_v(status) * status.current_battery / 100
    return power_w if power_w > 0 else None
