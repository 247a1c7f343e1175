"""Gets an autopilot ready on the ground: asks it what the checks need, and puts it in the mode in which it arms."""

import math
from collections.abc import Iterator

from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Scenario
from uav_mec_core.physics.envelope import Envelope

from .checks import (
    FRESH_CHARGE,
    HOME_UP_M,
    LEAST_CHARGE,
    advice,
    health_objections,
    landing_objections,
    objections,
    unfed_failsafe,
)
from .drill import Drill
from .landing import StoredMission
from .link import Link, Message
from .stacks import WATCHED_SYSTEM, Stack
from .status import STALE_S, Status

NOT_ALLOWED = "it may not arm; pass --arm, or set the node's parameter arm"

_ASKING_S = 1.0
_RECHECK_S = 2.5  # ArduPilot runs its checks once a second, for the mode that it is in, and reports once a second
_INTERVALS_S = {  # ArduPilot sends nothing unasked
    "GLOBAL_POSITION_INT": 0.05,
    "ATTITUDE": 0.05,
    "EXTENDED_SYS_STATE": 0.2,
    "BATTERY_STATUS": 0.2,
    "SYS_STATUS": 1.0,
    "GPS_RAW_INT": 1.0,
    "HOME_POSITION": 2.0,
}
_TRUTH_S, _TARGET_S = 0.1, 0.5
_MOST_OPTIONAL_ASKS = 10  # for a message that not every autopilot has


class Preflight:
    def __init__(self, scenario: Scenario, envelope: Envelope, status: Status, arm: bool, again: bool) -> None:
        self._least_charge = FRESH_CHARGE if again else LEAST_CHARGE
        self._scenario, self._envelope, self._status, self._arm = scenario, envelope, status, arm
        self._drill, self._mission = Drill(), StoredMission()
        self._asked_s, self._rounds = -math.inf, 0
        self._in_mode_s = math.inf  # since when it has been in the mode in which it arms

    @property
    def silent(self) -> bool:
        """Whether heartbeats must be withheld."""
        return self._drill.silent

    def step(self, link: Link, messages: list[Message]) -> str:
        """What stands in the way of arming, or "". `messages` are those that the status has just taken."""
        status = self._status
        if status.last("HEARTBEAT", STALE_S) is None:
            self._drill.stop()
            others = f", only from {', '.join(map(str, sorted(link.strangers)))}" if link.strangers else ""
            return f"no heartbeat from system {link.system_id} at {link.url}{others}"
        for message in messages:
            self._mission.take(link, message)
        asking = status.now_s >= self._asked_s + _ASKING_S
        if asking:
            self._ask(link)
        if status.stack and not status.armed:
            self._at_rest(link, status.stack)
        else:
            self._drill.stop()
        return next(self._objections(link, asking), "")

    def advice(self, link: Link) -> Iterator[str]:
        return advice(self._status, self._envelope, link)

    def _objections(self, link: Link, asking: bool) -> Iterator[str]:
        """Take only the first. The autopilot is told nothing until all that it can be judged by is in order."""
        status, stack = self._status, self._status.stack
        yield from objections(status, self._envelope, self._scenario, self._least_charge)
        assert stack is not None
        if stack.landing_sequence:
            yield from landing_objections(status, self._mission, self._envelope, self._scenario)
        if not stack.px4 and (self._drill.failed or link.own_system in link.stations):
            yield unfed_failsafe(status, link.own_system)
        if not self._arm:
            yield from health_objections(status)
            yield NOT_ALLOWED
        if not self._drill.passed and status.parameter(stack.station_timeout):
            if not self._drill.silent and status.last("HEARTBEAT").system_status != mavlink.MAV_STATE_STANDBY:
                yield from health_objections(status)
            yield "trying its failsafe on the ground"
        yield from self._enter_arming_mode(link, stack, asking)
        yield from health_objections(status)

    def _enter_arming_mode(self, link: Link, stack: Stack, asking: bool) -> Iterator[str]:
        """Its checks are those of its mode: in Stabilize, ArduCopter passes them long before it has a position."""
        status = self._status
        if status.mode != stack.arming_mode:
            self._in_mode_s = math.inf
            if asking:
                link.command(mavlink.MAV_CMD_DO_SET_MODE, *stack.mode_parameters(stack.arming_mode))
            yield f"waiting for it to enter {stack.mode_name(stack.arming_mode)}{status.complaint}"
        self._in_mode_s = min(self._in_mode_s, status.now_s)
        if not stack.px4 and status.now_s < self._in_mode_s + _RECHECK_S:
            if asking and stack.landing_sequence:  # a failsafe on the ground leaves it "in landing sequence"
                link.command(mavlink.MAV_CMD_DO_SET_MISSION_CURRENT, 0)
            yield "waiting for the autopilot's own checks"

    def _at_rest(self, link: Link, stack: Stack) -> None:
        status = self._status
        status.level(self._envelope.ground_m, HOME_UP_M)
        if stack.px4:
            return
        status.batteries.weigh()
        if (watched := status.parameter(WATCHED_SYSTEM)) and 0 < watched.value < 256:
            if watched.value != link.own_system:
                link.own_system, self._drill = int(watched.value), Drill()
            if self._arm and (timeout := status.parameter(stack.station_timeout)):
                self._drill.step(status, timeout.value)

    def _ask(self, link: Link) -> None:
        """Parameters are read again and again, so that a mended one is seen."""
        status, stack = self._status, self._status.stack
        self._asked_s, self._rounds = status.now_s, self._rounds + 1
        if stack is None:
            return
        optional = {stack.truth: _TRUTH_S} | ({"POSITION_TARGET_GLOBAL_INT": _TARGET_S} if stack.fixed_wing else {})
        for kind, interval_s in (_INTERVALS_S | (optional if self._rounds <= _MOST_OPTIONAL_ASKS else {})).items():
            if self._rounds == 1 or status.age_s(kind) > 2 * interval_s + _ASKING_S:
                link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, _number(kind), interval_s * 1e6)
        if not status.last("AUTOPILOT_VERSION") and self._rounds <= _MOST_OPTIONAL_ASKS:
            link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, _number("AUTOPILOT_VERSION"))
        if stack.local_setpoints and status.last("HOME_POSITION"):
            link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, _number("GPS_GLOBAL_ORIGIN"))
        for names in (*stack.parameters, *status.optional_parameters):
            status.parameters.ask(link, names)
        if stack.landing_sequence:
            self._mission.ask(link)


def _number(kind: str) -> int:
    return int(getattr(mavlink, f"MAVLINK_MSG_ID_{kind}"))
