"""What the autopilot last said, and how long ago."""

import math
import struct
from collections import deque

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_planner.model import Floats
from uav_mec_planner.model.battery_status import battery_power_w
from uav_mec_planner.model.geodesy import to_local_m
from uav_mec_planner.model.scenario import Origin

from .link import Message
from .stacks import Names, Stack, detect

STALE_S = 3.0
_CLOCK_SPAN_S = 4.0  # over which the autopilot's clock is compared with the mission's
_ALOFT = (mavlink.MAV_LANDED_STATE_IN_AIR, mavlink.MAV_LANDED_STATE_TAKEOFF, mavlink.MAV_LANDED_STATE_LANDING)


class Status:
    """Positions are in the scenario's frame, where z is the height above sea level less the origin's."""

    def __init__(self, origin: Origin, position_m: Floats) -> None:
        """`position_m` stands until the autopilot gives one."""
        self._origin = origin
        self._latest: dict[str, tuple[float, Message]] = {}
        self._parameters: dict[str, float] = {}
        self._batteries: dict[int, tuple[float, Message]] = {}
        self._clocks_s: deque[tuple[float, float]] = deque()
        self.now_s = 0.0
        self.stack: Stack | None = None
        self.position_m, self.velocity_mps = position_m, np.zeros(3)
        self.results: dict[int, int] = {}
        """The latest answer to each command."""

    def update(self, now_s: float, messages: list[Message]) -> None:
        self.now_s, before = now_s, self.last("GLOBAL_POSITION_INT")
        for message in messages:
            self._take(message.get_type(), message)
        if (fix := self.last("GLOBAL_POSITION_INT")) is not before:
            self.position_m = self.local_m(fix.lat, fix.lon, fix.alt)
            self.velocity_mps = np.array([fix.vy, fix.vx, -fix.vz]) / 100
            self._clocks_s.append((now_s, fix.time_boot_ms / 1000))
            while len(self._clocks_s) > 2 and self._clocks_s[1][0] < now_s - _CLOCK_SPAN_S:
                self._clocks_s.popleft()

    def last(self, kind: str, within_s: float = math.inf) -> Message:
        """The latest message of a kind, or None."""
        return self._latest[kind][1] if self.age_s(kind) < within_s else None

    def age_s(self, kind: str) -> float:
        return self.now_s - self._latest[kind][0] if kind in self._latest else math.inf

    def local_m(self, lat_e7: int, lon_e7: int, alt_mm: int) -> Floats:
        return np.append(to_local_m(self._origin, lat_e7 / 1e7, lon_e7 / 1e7), alt_mm / 1000 - self._origin.alt_m)

    def parameter(self, names: Names) -> tuple[str, float] | None:
        """The name under which the autopilot has it, and its value in SI units."""
        return next(((name, self._parameters[name] * names[name]) for name in names if name in self._parameters), None)

    def limit(self, key: str) -> float:
        """One of the stack's limits, or ∞."""
        found = self.parameter(self.stack.limits.get(key, {})) if self.stack else None
        return found[1] if found else math.inf

    @property
    def mode(self) -> int:
        return int(self.last("HEARTBEAT").custom_mode)

    @property
    def armed(self) -> bool:
        heartbeat = self.last("HEARTBEAT")
        return bool(heartbeat and heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def aloft(self) -> bool:
        state = self.last("EXTENDED_SYS_STATE")
        return bool(self.armed and state and state.landed_state in _ALOFT)

    @property
    def clock_rate(self) -> float | None:
        """The autopilot's seconds in one of the mission's."""
        if not self._clocks_s:
            return None
        own_s, its_s = np.subtract(self._clocks_s[-1], self._clocks_s[0])
        return float(its_s / own_s) if own_s >= _CLOCK_SPAN_S else None

    @property
    def batteries(self) -> list[Message]:
        return [battery for heard_s, battery in self._batteries.values() if heard_s > self.now_s - 2 * STALE_S]

    @property
    def charge(self) -> float | None:
        """The share that is left in the emptiest battery that tells."""
        return min(
            (each.battery_remaining / 100 for each in self.batteries if each.battery_remaining >= 0), default=None
        )

    @property
    def power_w(self) -> float | None:
        """What all batteries give, if any has a current sensor."""
        powers_w = [power_w for each in self.batteries if (power_w := battery_power_w(each)) is not None]
        return sum(powers_w) if powers_w else None

    @property
    def complaint(self) -> str:
        """Its latest warning, ready to be appended."""
        text = self.last("STATUSTEXT", within_s=40)  # ArduPilot repeats a failing check every 30 s
        return f' (it says "{text.text.strip()}")' if text else ""

    def _take(self, kind: str, message: Message) -> None:
        if kind == "STATUSTEXT" and message.severity > mavlink.MAV_SEVERITY_WARNING:
            return
        self._latest[kind] = (self.now_s, message)
        if kind == "HEARTBEAT":
            self.stack = detect(message)
        elif kind == "COMMAND_ACK":
            self.results[message.command] = message.result
        elif kind == "BATTERY_STATUS":
            self._batteries[message.id] = (self.now_s, message)
        elif kind == "PARAM_VALUE" and self.stack:
            value = message.param_value
            if self.stack.px4 and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:  # its bytes, not its value
                (value,) = struct.unpack("<i", struct.pack("<f", value))
            self._parameters[message.param_id] = value
