"""The charge and the power of a UAV's batteries, from what its autopilot says of each."""

import math

from uav_mec_core.physics.battery_status import SUM_MONITOR, battery_power_w, battery_voltage_v, monitor_parameter

from .link import Message
from .parameters import Names, Parameters

FULL_VOLTAGE: Names = {"MOT_BAT_VOLT_MAX": 1}

_STALE_S = 6.0
_DEAD_CELL_V, _EMPTY_CELL_V, _FULL_CELL_V, _MOST_CELL_V = 3.0, 3.5, 4.2, 4.4  # lithium, at rest


class Batteries:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._latest: dict[int, tuple[float, Message]] = {}
        self._used_before_boot: dict[int, float] = {}

    def take(self, now_s: float, message: Message) -> None:
        self._latest[message.id] = (now_s, message)

    def forget_silent(self, now_s: float) -> None:
        self._latest = {number: entry for number, entry in self._latest.items() if entry[0] > now_s - _STALE_S}

    def weigh(self) -> None:
        """For ArduPilot, at rest. It counts down from 100% at each boot, so the voltage must tell what went before."""
        full = self._parameters.get(FULL_VOLTAGE) if len(self._packs) == 1 else None
        for pack in self._packs:
            share = _share_at_rest(battery_voltage_v(pack), full.value if full else 0.0)
            self._used_before_boot[pack.id] = max(pack.battery_remaining / 100 - share, 0)

    @property
    def monitors(self) -> list[Names]:
        """ArduPilot's parameters that tell whether one of several is the sum of the others."""
        return [{monitor_parameter(number): 1} for number in self._latest] if len(self._latest) > 1 else []

    @property
    def has_voltage(self) -> bool:
        return any(map(battery_voltage_v, self._packs))

    @property
    def charge(self) -> float | None:
        """The share that is left in the emptiest that tells."""
        shares = (
            max(pack.battery_remaining / 100 - self._used_before_boot.get(pack.id, 0), 0)
            for pack in self._packs
            if pack.battery_remaining >= 0
        )
        return min(shares, default=None)

    @property
    def by_voltage(self) -> bool:
        """Whether `charge` is lower than the autopilot says."""
        return any(self._used_before_boot.values())

    @property
    def power_w(self) -> float | None:
        """What all give together, if any has a current sensor."""
        powers_w = [power_w for pack in self._packs if (power_w := battery_power_w(pack)) is not None]
        return sum(powers_w) if powers_w else None

    @property
    def _packs(self) -> list[Message]:
        return [message for number, (_, message) in self._latest.items() if not self._is_sum(number)]

    def _is_sum(self, number: int) -> bool:
        monitor = self._parameters.get({monitor_parameter(number): 1})
        return monitor is not None and monitor.value == SUM_MONITOR


def _share_at_rest(voltage_v: float, full_v: float) -> float:
    """Without `full_v`, it takes the fewest cells that could give that voltage, which errs toward full."""
    cells = max(round(full_v / _FULL_CELL_V), math.ceil(voltage_v / _MOST_CELL_V), 1)
    if voltage_v / cells < _DEAD_CELL_V:  # no sensor, or no lithium battery
        return 1.0
    return max((voltage_v / cells - _EMPTY_CELL_V) / (_FULL_CELL_V - _EMPTY_CELL_V), 0)
