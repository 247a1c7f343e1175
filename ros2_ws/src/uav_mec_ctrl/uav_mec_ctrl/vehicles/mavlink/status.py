"""What the autopilot last said, and how long ago."""

import math
from collections import deque

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Floats
from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg, to_local_m

from .batteries import Batteries
from .link import Message
from .parameters import Names, Parameter, Parameters
from .stacks import Stack, detect

STALE_S = 3.0
_CLOCK_SPAN_S = 4.0  # over which the autopilot's clock is compared with the mission's
_REORDERED_MS = 1000  # a clock that goes back by more has started again
_ALOFT = (mavlink.MAV_LANDED_STATE_IN_AIR, mavlink.MAV_LANDED_STATE_TAKEOFF, mavlink.MAV_LANDED_STATE_LANDING)


class Status:
    """Positions are in the scenario's frame, where z is the height above sea level less the origin's and the bias."""

    def __init__(self, origin: Origin, position_m: Floats) -> None:
        """`position_m` stands until the autopilot gives one."""
        self._origin = origin
        self._latest: dict[str, tuple[float, Message]] = {}
        self.parameters = Parameters()
        self.batteries = Batteries(self.parameters)
        self.bias_m = 0.0
        """By how much its altitude read too high when it last stood at home."""
        self._clocks_s: deque[tuple[float, float]] = deque()
        self.now_s = 0.0
        """On a clock that never jumps, for ages and timeouts."""
        self.mission_s = 0.0
        """The same moment on the clock of the waypoints."""
        self.stack: Stack | None = None
        self.rebooted = False
        self.position_m, self.velocity_mps = position_m, np.zeros(3)
        self.results: dict[int, int] = {}
        """The latest answer to each command."""

    def update(self, now_s: float, messages: list[Message]) -> None:
        self.now_s, before = now_s, self.last("GLOBAL_POSITION_INT")
        for message in messages:
            self._take(message.get_type(), message)
        self.batteries.forget_silent(now_s)
        if (fix := self.last("GLOBAL_POSITION_INT")) is not before:
            self.rebooted |= before is not None and fix.time_boot_ms < before.time_boot_ms - _REORDERED_MS
            if fix.lat or fix.lon:  # ArduPilot sends zeros until it has a fix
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
        z_m = alt_mm / 1000 - self._origin.alt_m - self.bias_m
        return np.append(to_local_m(self._origin, lat_e7 / 1e7, lon_e7 / 1e7), z_m)

    def place(self, position_m: Floats) -> tuple[int, int, float]:
        """The latitude and longitude in 1e-7 degrees, and the altitude, that the autopilot would read there."""
        lat_deg, lon_deg = to_geodetic_deg(self._origin, position_m).tolist()
        return round(lat_deg * 1e7), round(lon_deg * 1e7), self._origin.alt_m + self.bias_m + float(position_m[2])

    def level(self, ground_m: float, most_bias_m: float) -> None:
        """It stands on the ground, whose z is given. A larger difference than `most_bias_m` is left, as real."""
        if self.last("GLOBAL_POSITION_INT"):
            read_m = float(self.position_m[2]) + self.bias_m
            self.bias_m = read_m - ground_m if abs(read_m - ground_m) <= most_bias_m else 0.0
            self.position_m = np.append(self.position_m[:2], read_m - self.bias_m)

    def parameter(self, names: Names) -> Parameter | None:
        return self.parameters.get(names)

    def limit(self, key: str) -> float:
        """One of the stack's limits, or ∞."""
        found = self.parameter(self.stack.limits.get(key, {})) if self.stack else None
        return found.value if found else math.inf

    @property
    def optional_parameters(self) -> list[Names]:
        """Those that matter if the autopilot has them."""
        if self.stack is None or self.stack.px4:
            return []
        return [*self.stack.optional, self.stack.station_timeout, *self.batteries.monitors]

    @property
    def version(self) -> tuple[int, int] | None:
        message = self.last("AUTOPILOT_VERSION")
        return (message.flight_sw_version >> 24, message.flight_sw_version >> 16 & 0xFF) if message else None

    @property
    def true_position_m(self) -> Floats | None:
        """Where a simulator says that it really was at the time of `position_m`."""
        if not self.stack or (truth := self.last(self.stack.truth, STALE_S)) is None:
            return None
        place = (truth.lat, truth.lon, truth.alt) if self.stack.px4 else (truth.lat_int, truth.lon_int, truth.alt * 1e3)
        if not place[0] and not place[1]:  # an old SIM_STATE, which has them only as coarse floats
            return None
        since_s = self.age_s(self.stack.truth) - min(self.age_s("GLOBAL_POSITION_INT"), STALE_S)
        return np.asarray(self.local_m(*place) + np.array([0, 0, self.bias_m]) + self.velocity_mps * since_s)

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
    def complaint(self) -> str:
        """Its latest warning, ready to be appended."""
        text = self.last("STATUSTEXT", within_s=40)  # ArduPilot repeats a failing check every 30 s
        return f' (it says "{text.text.strip()}")' if text else ""

    def _take(self, kind: str, message: Message) -> None:
        if kind == "STATUSTEXT" and message.severity > mavlink.MAV_SEVERITY_WARNING:
            return
        if kind == "STATUSTEXT" and not self.armed and message.text.startswith("GCS Failsafe"):  # it was being tried
            return
        self._latest[kind] = (self.now_s, message)
        if kind == "HEARTBEAT":
            self.stack = detect(message)
        elif kind == "COMMAND_ACK":
            self.results[message.command] = message.result
        elif kind == "BATTERY_STATUS":
            self.batteries.take(self.now_s, message)
        elif kind == "PARAM_VALUE" and self.stack:
            self.parameters.take(message, self.stack.px4)
