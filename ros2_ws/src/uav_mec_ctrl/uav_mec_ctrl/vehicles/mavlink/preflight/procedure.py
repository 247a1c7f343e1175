"""Gets an autopilot ready on the ground: asks it what the checks need, and puts it in the mode in which it arms."""

import math

from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Scenario
from uav_mec_core.physics.envelope import Envelope

from ..autopilot import commands
from ..autopilot.link import AutopilotLink, Message
from ..autopilot.stacks import WATCHED_SYSTEM, Stack
from ..autopilot.status import STALE_S, Status
from ..objections import Objection, routine
from .checks import FIX_ERROR_UP_M, health_objection, masked_failsafe_fault, setup_objection
from .drill import FailsafeDrill
from .landing import StoredMission, landing_objection

NOT_ALLOWED = "it may not arm; pass --arm, or set the node's parameter arm"

_REQUEST_INTERVAL_S = 1.0
_RECHECK_S = 2.5  # ArduPilot runs its checks once a second, for the mode that it is in, and reports once a second
_STREAM_INTERVALS_S = {  # ArduPilot sends nothing unasked
    "GLOBAL_POSITION_INT": 0.05,
    "ATTITUDE": 0.05,
    "EXTENDED_SYS_STATE": 0.2,
    "BATTERY_STATUS": 0.2,
    "SYS_STATUS": 1.0,
    "GPS_RAW_INT": 1.0,
    "HOME_POSITION": 2.0,
}
_TRUTH_INTERVAL_S = 0.1
_TARGET_INTERVAL_S = 0.5
_MOST_OPTIONAL_ROUNDS = 10  # of requests for a message that not every autopilot has
_HIGHEST_SYSTEM_ID = 255


class Preflight:
    def __init__(self, scenario: Scenario, envelope: Envelope, status: Status, arm: bool, least_charge: float) -> None:
        self._scenario = scenario
        self._envelope = envelope
        self._status = status
        self._arm = arm
        self._least_charge = least_charge
        self._drill = FailsafeDrill()
        self._mission = StoredMission()
        self._last_round_s = -math.inf  # of requests
        self._rounds = 0
        self._in_arming_mode_since_s = math.inf

    @property
    def withholds_heartbeats(self) -> bool:
        return self._drill.silent

    def step(self, link: AutopilotLink, messages: list[Message]) -> Objection | None:
        """What stands in the way of arming, if anything. `messages` are those that the status has just taken."""
        status = self._status
        if status.last("HEARTBEAT", STALE_S) is None:
            self._drill.stop()
            return _silence_objection(link)
        for message in messages:
            self._mission.take(link, message)
        round_is_due = status.now_s >= self._last_round_s + _REQUEST_INTERVAL_S
        if round_is_due:
            self._send_requests(link)
        if status.stack and not status.armed:
            self._use_time_at_rest(link, status.stack)
        else:
            self._drill.stop()
        return self._first_objection(link, may_command=round_is_due)

    def _first_objection(self, link: AutopilotLink, may_command: bool) -> Objection | None:
        """The autopilot's mode is left alone until all that it can be judged by is in order."""
        status = self._status
        if objection := setup_objection(status, self._envelope, self._scenario, self._least_charge):
            return objection
        stack = status.stack
        assert stack is not None
        if stack.lands_by_mission:
            objection = landing_objection(status, self._mission, self._envelope, self._scenario)
            if objection:
                return objection
        if not stack.px4 and (self._drill.failed or link.own_system in link.stations):
            return Objection(masked_failsafe_fault(status, link.own_system))
        if not self._arm:
            return health_objection(status) or Objection(NOT_ALLOWED)
        return (
            self._drill_objection(stack)
            or self._enter_arming_mode(link, stack, may_command)
            or health_objection(status)
        )

    def _drill_objection(self, stack: Stack) -> Objection | None:
        status = self._status
        if self._drill.passed or not status.parameters.get(stack.station_timeout):
            return None
        if not self._drill.silent and status.system_state != mavlink.MAV_STATE_STANDBY:  # no trial can begin
            return health_objection(status)
        return routine("trying its failsafe on the ground")

    def _enter_arming_mode(self, link: AutopilotLink, stack: Stack, may_command: bool) -> Objection | None:
        """An autopilot's checks are those of its mode: in Stabilize, ArduCopter passes them without a position."""
        status = self._status
        if status.mode != stack.arming_mode:
            self._in_arming_mode_since_s = math.inf
            if may_command:
                link.send_command(stack.mode_command(stack.arming_mode))
            return routine(f"waiting for it to enter {stack.mode_name(stack.arming_mode)}{status.quoted_warning}")
        self._in_arming_mode_since_s = min(self._in_arming_mode_since_s, status.now_s)
        if not stack.px4 and status.now_s < self._in_arming_mode_since_s + _RECHECK_S:
            if may_command and stack.lands_by_mission:  # a failsafe on the ground leaves it "in landing sequence"
                link.send_command(commands.REWIND_MISSION)
            return routine("waiting for the autopilot's own checks")
        return None

    def _use_time_at_rest(self, link: AutopilotLink, stack: Stack) -> None:
        """Measure the altitude's bias; and on ArduPilot, correct the charge and try the failsafe."""
        status = self._status
        status.measure_bias(self._envelope.ground_m, FIX_ERROR_UP_M)
        if stack.px4:
            return
        status.batteries.correct_by_voltage()
        watched = status.parameters.get(WATCHED_SYSTEM)
        if watched is None or not 0 < watched.value <= _HIGHEST_SYSTEM_ID:
            return
        if watched.value != link.own_system:
            link.send_as(int(watched.value))
            self._drill = FailsafeDrill()
        timeout = status.parameters.get(stack.station_timeout)
        if self._arm and timeout:
            self._drill.step(status, timeout.value)

    def _send_requests(self, link: AutopilotLink) -> None:
        """Request all that the checks need. Parameters are read again and again, so that a fixed one is seen."""
        status = self._status
        self._last_round_s = status.now_s
        self._rounds += 1
        stack = status.stack
        if stack is None:
            return
        self._request_streams(link, stack)
        if not status.last("AUTOPILOT_VERSION") and self._rounds <= _MOST_OPTIONAL_ROUNDS:
            link.send_command(commands.request_message("AUTOPILOT_VERSION"))
        if stack.local_setpoints and status.last("HOME_POSITION"):
            link.send_command(commands.request_message("GPS_GLOBAL_ORIGIN"))
        for names in stack.parameters + status.optional_parameters:
            status.parameters.request(link, names)
        if stack.lands_by_mission:
            self._mission.request(link)

    def _request_streams(self, link: AutopilotLink, stack: Stack) -> None:
        intervals_s = dict(_STREAM_INTERVALS_S)
        if self._rounds <= _MOST_OPTIONAL_ROUNDS:
            intervals_s[stack.truth_message] = _TRUTH_INTERVAL_S
            if stack.fixed_wing:
                intervals_s["POSITION_TARGET_GLOBAL_INT"] = _TARGET_INTERVAL_S
        for kind, interval_s in intervals_s.items():
            overdue = self._status.age_s(kind) > 2 * interval_s + _REQUEST_INTERVAL_S
            if self._rounds == 1 or overdue:
                link.send_command(commands.stream_message(kind, interval_s))


def _silence_objection(link: AutopilotLink) -> Objection:
    text = f"no heartbeat from system {link.system_id} at {link.url}"
    if link.other_autopilots:
        text += ", only from " + ", ".join(str(system_id) for system_id in sorted(link.other_autopilots))
    return Objection(text)
