"""The charge and the power of a UAV's batteries, from what its autopilot reports of each."""

import math

from uav_mec_core.physics.battery_status import SUM_MONITOR, battery_power_w, battery_voltage_v, monitor_parameter

from .link import Message
from .parameters import Names, Parameters

FULL_VOLTAGE: Names = {"MOT_BAT_VOLT_MAX": 1}

_STALE_S = 6.0

# A lithium cell at rest
_DEAD_CELL_V = 3.0
_EMPTY_CELL_V = 3.5
_FULL_CELL_V = 4.2
_MOST_CELL_V = 4.4


class Batteries:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        # Each by the battery's number
        self._latest: dict[int, Message] = {}
        self._heard_s: dict[int, float] = {}
        self._used_before_boot: dict[int, float] = {}  # as a share of a full charge

    def take(self, now_s: float, message: Message) -> None:
        """Take in a BATTERY_STATUS."""
        self._latest[message.id] = message
        self._heard_s[message.id] = now_s

    def forget_silent(self, now_s: float) -> None:
        for number in list(self._latest):
            if self._heard_s[number] <= now_s - _STALE_S:
                del self._latest[number]

    def correct_by_voltage(self) -> None:
        """Call it at rest. ArduPilot counts down from 100% at each boot, so the voltage must tell what went before."""
        packs = self._packs
        full = self._parameters.get(FULL_VOLTAGE) if len(packs) == 1 else None
        full_v = full.value if full else 0.0
        for pack in packs:
            charge = _charge_at_rest(battery_voltage_v(pack), full_v)
            self._used_before_boot[pack.id] = max(pack.battery_remaining / 100 - charge, 0)

    @property
    def monitor_parameters(self) -> list[Names]:
        """ArduPilot's parameters that tell whether one of several batteries is the sum of the others."""
        if len(self._latest) <= 1:
            return []
        return [_monitor(number) for number in self._latest]

    @property
    def has_voltage(self) -> bool:
        return any(battery_voltage_v(pack) for pack in self._packs)

    @property
    def charge(self) -> float | None:
        """The share that is left in the emptiest battery that reports one."""
        charges = [self._charge_of(pack) for pack in self._packs if pack.battery_remaining >= 0]
        return min(charges, default=None)

    @property
    def is_corrected(self) -> bool:
        """Whether the voltage has made `charge` lower than the autopilot reports."""
        return any(self._used_before_boot.values())

    @property
    def power_w(self) -> float | None:
        """The power that all batteries give together, if any has a current sensor."""
        powers_w = [battery_power_w(pack) for pack in self._packs]
        measured_w = [power_w for power_w in powers_w if power_w is not None]
        return sum(measured_w) if measured_w else None

    @property
    def _packs(self) -> list[Message]:
        """The latest message of each real battery."""
        return [message for number, message in self._latest.items() if not self._is_sum(number)]

    def _is_sum(self, number: int) -> bool:
        monitor = self._parameters.get(_monitor(number))
        return monitor is not None and monitor.value == SUM_MONITOR

    def _charge_of(self, pack: Message) -> float:
        reported: float = pack.battery_remaining / 100
        return max(reported - self._used_before_boot.get(pack.id, 0), 0)


def _monitor(number: int) -> Names:
    return {monitor_parameter(number): 1}


def _charge_at_rest(voltage_v: float, full_v: float) -> float:
    """The charge that a voltage shows. If `full_v` is 0, it assumes the fewest cells, which errs toward full."""
    stated_cells = round(full_v / _FULL_CELL_V)
    fewest_cells = math.ceil(voltage_v / _MOST_CELL_V)
    cell_v = voltage_v / max(stated_cells, fewest_cells, 1)
    if cell_v < _DEAD_CELL_V:  # no sensor, or no lithium battery
        return 1.0
    return max((cell_v - _EMPTY_CELL_V) / (_FULL_CELL_V - _EMPTY_CELL_V), 0)
