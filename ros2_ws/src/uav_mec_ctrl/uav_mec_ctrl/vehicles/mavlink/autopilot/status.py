"""What the autopilot last reported, and how long ago."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Floats
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg, to_local_m

from .batteries import Batteries
from .link import GlobalPosition, Message
from .parameters import Names, Parameter, Parameters
from .stacks import LimitKind, Stack, detect

STALE_S = 3.0
_CLOCK_SPAN_S = 4.0  # over which the autopilot's clock is compared with the mission's
_REORDERED_MS = 1000  # a clock that goes back by more has started again
_WARNING_LIFE_S = 40  # ArduPilot repeats a failing check every 30 s
_ALOFT = (mavlink.MAV_LANDED_STATE_IN_AIR, mavlink.MAV_LANDED_STATE_TAKEOFF, mavlink.MAV_LANDED_STATE_LANDING)


class _ClockPair(NamedTuple):
    """One moment on both clocks."""

    own_s: float
    autopilot_s: float


class Status:
    """Positions are in the scenario's frame, where z is the height above sea level less the origin's and the bias."""

    def __init__(self, origin: Origin, position_m: Floats) -> None:
        """`position_m` stands until the autopilot gives one."""
        self._origin = origin
        self._latest: dict[str, Message] = {}  # by type
        self._heard_s: dict[str, float] = {}  # by type
        self._results: dict[int, int] = {}  # by command
        self._clocks: deque[_ClockPair] = deque()
        self.parameters = Parameters()
        self.batteries = Batteries(self.parameters)
        self.stack: Stack | None = None
        self.rebooted = False
        self.position_m = position_m
        self.velocity_mps = np.zeros(3)
        self.bias_m = 0.0
        """By how much its altitude read too high when it last stood at home."""
        self.now_s = 0.0
        """The time of the last update on a clock that never jumps, for ages and timeouts."""
        self.mission_s = 0.0
        """The time of the last update on the clock of the waypoints."""

    def update(self, now_s: float, messages: list[Message], mission_s: float = 0.0) -> None:
        self.now_s = now_s
        self.mission_s = mission_s
        old_fix = self.last("GLOBAL_POSITION_INT")
        for message in messages:
            self._take(message)
        self.batteries.forget_silent(now_s)
        fix = self.last("GLOBAL_POSITION_INT")
        if fix is not old_fix:
            self._take_fix(fix, old_fix)

    def last(self, kind: str, within_s: float = math.inf) -> Message:
        """The latest message of a type, or None."""
        return self._latest[kind] if self.age_s(kind) < within_s else None

    def age_s(self, kind: str) -> float:
        """The time since the latest message of a type, or ∞."""
        return self.now_s - self._heard_s.get(kind, -math.inf)

    def result(self, command: int) -> int | None:
        """The MAV_RESULT with which the autopilot last answered a command."""
        return self._results.get(command)

    def forget_result(self, command: int) -> None:
        self._results.pop(command, None)

    def local_m(self, lat_e7: int, lon_e7: int, alt_mm: float = 0) -> Floats:
        """A position that the autopilot reports, in the scenario's frame."""
        across_m = to_local_m(self._origin, lat_e7 / 1e7, lon_e7 / 1e7)
        z_m = alt_mm / 1000 - self._origin.alt_m - self.bias_m
        return np.append(across_m, z_m)

    def global_position(self, position_m: Floats) -> GlobalPosition:
        """What the autopilot would read at a position in the scenario's frame."""
        lat_deg, lon_deg = to_geodetic_deg(self._origin, position_m).tolist()
        return GlobalPosition(
            lat_e7=round(lat_deg * 1e7),
            lon_e7=round(lon_deg * 1e7),
            alt_m=self._origin.alt_m + self.bias_m + float(position_m[2]),
        )

    def measure_bias(self, ground_m: float, most_bias_m: float) -> None:
        """Call it while the UAV stands on ground of that z. An error over `most_bias_m` is taken for a real height."""
        if not self.last("GLOBAL_POSITION_INT"):
            return
        read_m = float(self.position_m[2]) + self.bias_m
        error_m = read_m - ground_m
        self.bias_m = error_m if abs(error_m) <= most_bias_m else 0.0
        self.position_m = np.append(self.position_m[:2], read_m - self.bias_m)

    def limit(self, kind: LimitKind) -> Parameter | None:
        """The parameter that sets a limit, if the stack has one and it has been read."""
        if self.stack is None or kind not in self.stack.limits:
            return None
        return self.parameters.get(self.stack.limits[kind])

    @property
    def optional_parameters(self) -> list[Names]:
        """The parameters that matter if the autopilot has them."""
        if self.stack is None or self.stack.px4:
            return []
        return [*self.stack.optional, self.stack.station_timeout, *self.batteries.monitor_parameters]

    @property
    def version(self) -> tuple[int, int] | None:
        """The major and minor version of the flight stack."""
        message = self.last("AUTOPILOT_VERSION")
        if message is None:
            return None
        major, minor, _patch, _kind = message.flight_sw_version.to_bytes(4, "big")
        return major, minor

    @property
    def position_age_s(self) -> float:
        """The age of `position_m`, up to that at which it is stale."""
        return min(self.age_s("GLOBAL_POSITION_INT"), STALE_S)

    @property
    def true_position_m(self) -> Floats | None:
        """Where a simulator says that the UAV really was at the time of `position_m`."""
        if self.stack is None:
            return None
        truth = self.last(self.stack.truth_message, STALE_S)
        if truth is None:
            return None
        if self.stack.px4:
            lat_e7, lon_e7 = truth.lat, truth.lon
            alt_mm = truth.alt
        else:
            lat_e7, lon_e7 = truth.lat_int, truth.lon_int
            alt_mm = truth.alt * 1e3
        if not lat_e7 and not lon_e7:  # an old SIM_STATE, which has them only as coarse floats
            return None
        true_m = self.local_m(lat_e7, lon_e7, alt_mm)
        true_m[2] += self.bias_m  # the truth has no bias to correct
        older_s = self.age_s(self.stack.truth_message) - self.position_age_s
        return true_m + self.velocity_mps * older_s

    @property
    def mode(self) -> int:
        return int(self.last("HEARTBEAT").custom_mode)

    @property
    def system_state(self) -> int:
        """The MAV_STATE in its last heartbeat."""
        return int(self.last("HEARTBEAT").system_status)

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
        """The autopilot's seconds in one of the mission's, once it has been heard for long enough."""
        if not self._clocks:
            return None
        first, last = self._clocks[0], self._clocks[-1]
        span_s = last.own_s - first.own_s
        if span_s < _CLOCK_SPAN_S:
            return None
        return (last.autopilot_s - first.autopilot_s) / span_s

    @property
    def quoted_warning(self) -> str:
        """The autopilot's latest warning, ready to be appended to a sentence; empty if there is none."""
        warning = self.last("STATUSTEXT", _WARNING_LIFE_S)
        return f' (it says "{warning.text.strip()}")' if warning else ""

    def _take(self, message: Message) -> None:
        kind = message.get_type()
        if kind == "STATUSTEXT" and not self._is_worth_quoting(message):
            return
        self._latest[kind] = message
        self._heard_s[kind] = self.now_s
        if kind == "HEARTBEAT":
            self.stack = detect(message)
        elif kind == "COMMAND_ACK":
            self._results[message.command] = message.result
        elif kind == "BATTERY_STATUS":
            self.batteries.take(self.now_s, message)
        elif kind == "PARAM_VALUE" and self.stack:
            self.parameters.take(message, self.stack.px4)

    def _is_worth_quoting(self, status_text: Message) -> bool:
        if status_text.severity > mavlink.MAV_SEVERITY_WARNING:
            return False
        from_failsafe_drill = not self.armed and status_text.text.startswith("GCS Failsafe")  # MAVLink has no code
        return not from_failsafe_drill

    def _take_fix(self, fix: Message, old_fix: Message) -> None:
        if old_fix is not None and fix.time_boot_ms < old_fix.time_boot_ms - _REORDERED_MS:
            self.rebooted = True
        if fix.lat or fix.lon:  # ArduPilot sends zeros until it has a fix
            self.position_m = self.local_m(fix.lat, fix.lon, fix.alt)
        self.velocity_mps = np.array([fix.vy, fix.vx, -fix.vz]) / 100  # from cm/s north, east and down
        self._clocks.append(_ClockPair(own_s=self.now_s, autopilot_s=fix.time_boot_ms / 1000))
        while len(self._clocks) > 2 and self._clocks[1].own_s < self.now_s - _CLOCK_SPAN_S:
            self._clocks.popleft()
