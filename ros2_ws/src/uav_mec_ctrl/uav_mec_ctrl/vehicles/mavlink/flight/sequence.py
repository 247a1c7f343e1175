"""One flight, from arming to disarming. Each step is a generator that yields until it sees its result."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core.physics.envelope import Envelope

from ..autopilot import commands
from ..autopilot.commands import MavCommand
from ..autopilot.link import AutopilotLink
from ..autopilot.stacks import LimitKind, Stack
from ..autopilot.status import STALE_S, Status
from .copter import steer_copter
from .drag import DragEstimator
from .plane import PlaneSteering
from .track import Setpoint, WaypointTrack

Steps = Iterator[None]

_SETPOINT_INTERVAL_S = 0.05
_REPOSITION_INTERVAL_S = 0.5
_FRESH_S = 0.1  # a command follows a heartbeat this closely, so that it cannot undo what a pilot has just done
_RESEND_S = 0.5
_RESEND_ACCEPTED_S = 2.0
_COMMAND_TIMEOUT_S = 5.0
_ARRIVED_M = 1.0
_ARRIVAL_TIMEOUT_S = 10.0
_LANDING_TIMEOUT_S = 600.0
_BRAKING_S = 3.0  # about what ArduCopter takes from its top speed


class _TakeOffProfile(NamedTuple):
    """Its heights are above the ground on which the UAV stood."""

    handover_m: float  # where the waypoints take over
    floor_m: float  # the least that the waypoints may ask
    aim_m: float  # of the autopilot's own take-off
    timeout_s: float


_COPTER_TAKE_OFF = _TakeOffProfile(handover_m=0.7, floor_m=1.5, aim_m=10.0, timeout_s=15.0)
_PLANE_TAKE_OFF = _TakeOffProfile(handover_m=15.0, floor_m=15.0, aim_m=30.0, timeout_s=40.0)


class HandsOffError(Exception):
    """Someone else has the UAV, or might have: send it nothing more."""


class StepError(Exception):
    """A step did not come about."""


class FlightSequence:
    def __init__(
        self, link: AutopilotLink, status: Status, stack: Stack, envelope: Envelope, track: WaypointTrack
    ) -> None:
        self._link = link
        self._status = status
        self._stack = stack
        self._envelope = envelope
        self._track = track
        self.in_control = True
        """Whether this program still flies the UAV."""
        self.has_lifted_off = False
        self.abandoned = False
        """Whether the UAV is left to its failsafe, for which heartbeats must stop too."""
        self.notice = ""
        """Why the flight left its waypoints for good."""
        self._profile = _PLANE_TAKE_OFF if stack.fixed_wing else _COPTER_TAKE_OFF
        self._start_z_m = float(status.position_m[2])
        self._expected_modes = {status.mode}  # any other mode was chosen by a pilot or a failsafe
        self._steering = False
        self._drag = DragEstimator()
        self._plane = PlaneSteering(link, status, stack, envelope.uav)
        self._steered_s: float | None = None
        self._heartbeat_requested_s = -math.inf
        self._steps = self._run()

    @property
    def advice(self) -> list[str]:
        if self._plane.near_fence:
            return ["its geofence is near, so it is steered by closer points, and less well; widen the fence by 400 m"]
        return []

    def step(self, track: WaypointTrack) -> None:
        """Go on along the latest track. Call it after every update of the status, while `in_control`."""
        self._track = track
        try:
            next(self._steps)
        except StopIteration:
            self.in_control = False

    def abandon(self, reason: str) -> None:
        """Send nothing more, and leave the UAV to its failsafe."""
        self.in_control = False
        self.abandoned = True
        self.notice = reason

    def brake(self) -> None:
        """Send a last setpoint that stands still, since ArduCopter would keep the velocity of the one before."""
        if not (self._steering and self._stack.local_setpoints):
            return
        status = self._status
        stopping_s = math.hypot(*status.velocity_mps) / self._envelope.acceleration_mps2
        stop_m = status.position_m + status.velocity_mps * min(stopping_s, _BRAKING_S) / 2
        at_rest = Setpoint(position_m=stop_m, velocity_mps=np.zeros(3), acceleration_mps2=np.zeros(3))
        steer_copter(self._link, status, at_rest, self._floor_m)

    def _run(self) -> Steps:
        try:
            yield from self._fly_or_give_up()
        except (HandsOffError, StepError) as error:
            if not self.notice:
                self.notice = f"{error}{self._status.quoted_warning}"

    def _fly_or_give_up(self) -> Steps:
        try:
            yield from self._take_off()
            yield from self._follow()
            yield from self._land()
        except StepError as error:
            self.notice = f"{error}{self._status.quoted_warning}"
            yield from self._give_up()

    def _take_off(self) -> Steps:
        status = self._status
        stack = self._stack
        yield from self._enter(stack.arming_mode)
        yield from self._command("arm", commands.ARM, done=lambda: status.armed)
        self._steering = stack.offboard  # on ArduCopter, a setpoint would cancel the take-off
        aim_z_m = self._start_z_m + self._profile.aim_m
        if stack.px4:
            aim = status.global_position(np.append(status.position_m[:2], aim_z_m))
            yield from self._enter(stack.takeoff_mode, commands.px4_take_off(aim.alt_m))
        elif not stack.fixed_wing:
            take_off = commands.arducopter_take_off(aim_z_m - status.position_m[2])
            yield from self._command("take off", take_off, done=lambda: status.aloft)
        yield from self._until("leave the ground", self._is_clear_of_ground, self._profile.timeout_s)
        yield from self._enter(stack.guided_mode)
        self._steering = True

    def _is_clear_of_ground(self) -> bool:
        height_m = float(self._status.position_m[2])
        return self._status.aloft and height_m > self._start_z_m + self._profile.handover_m

    def _follow(self) -> Steps:
        while not self._has_arrived():
            if self._plane.ignored_s > _COMMAND_TIMEOUT_S:
                raise StepError("it takes no point to steer by, for its geofence is too near; widen the fence")
            yield from self._wait()

    def _has_arrived(self) -> bool:
        """Whether the track has ended. A copter is given some more time to reach its last point."""
        status = self._status
        if status.mission_s < self._track.end_s:
            return False
        if self._stack.fixed_wing or status.mission_s >= self._track.end_s + _ARRIVAL_TIMEOUT_S:
            return True
        end_m = self._track.at(status.mission_s).position_m
        return math.dist(end_m[:2], status.position_m[:2]) < _ARRIVED_M

    def _land(self) -> Steps:
        self._steering = self._stack.offboard  # a plane would be called back by the next reposition
        yield from self._enter(self._stack.landing_mode)
        self._steering = False
        yield from self._until("land", lambda: not self._status.aloft, _LANDING_TIMEOUT_S)
        yield from self._disarm()

    def _give_up(self) -> Steps:
        """Disarm, return or land. A copter that never got going is still above its home, and lands there."""
        stack = self._stack
        self._steering = False
        if not self._status.aloft:
            yield from self._disarm()
        elif stack.fixed_wing or stack.landing_mode in self._expected_modes:
            yield from self._enter(stack.return_mode)
        else:
            yield from self._enter(stack.landing_mode)

    def _disarm(self) -> Steps:
        yield from self._command("disarm", commands.DISARM, done=lambda: not self._status.armed)

    def _enter(self, mode: int, command: MavCommand | None = None) -> Steps:
        """Enter a mode by DO_SET_MODE, unless another command is given."""
        stack = self._stack
        new_modes = {mode}
        if mode == stack.landing_mode and stack.landing_sequence_mode is not None:
            new_modes.add(stack.landing_sequence_mode)
        self._expected_modes |= new_modes
        yield from self._command(
            f"enter {stack.mode_name(mode)}",
            command or stack.mode_command(mode),
            done=lambda: self._status.mode in new_modes,
        )
        self._expected_modes = new_modes

    def _command(self, what: str, command: MavCommand, done: Callable[[], bool]) -> Steps:
        """Repeat a command until its result shows: an acknowledgement may be lost, and ACCEPTED does not mean done."""
        status = self._status
        status.forget_result(command.number)
        deadline_s = status.now_s + _COMMAND_TIMEOUT_S
        sent_s = -math.inf
        while not done():
            result = status.result(command.number)
            if status.now_s > deadline_s:
                raise StepError(f"it did not {what}: {_result_name(result)}")
            pause_s = _RESEND_ACCEPTED_S if result == mavlink.MAV_RESULT_ACCEPTED else _RESEND_S
            if self._refresh_mode() and status.now_s > sent_s + pause_s:
                self._link.send_command(command)
                sent_s = status.now_s
            yield from self._wait()

    def _until(self, what: str, done: Callable[[], bool], timeout_s: float) -> Steps:
        deadline_s = self._status.now_s + timeout_s
        while not done():
            if self._status.now_s > deadline_s:
                raise StepError(f"it did not {what} within {timeout_s:g} s")
            yield from self._wait()

    def _wait(self) -> Steps:
        """Steer if that is due, let the status update, and see that the UAV is still this program's to fly."""
        if self._steering:
            self._steer()
        yield
        status = self._status
        if status.aloft:
            self.has_lifted_off = True
        if max(status.age_s("HEARTBEAT"), status.age_s("GLOBAL_POSITION_INT")) > STALE_S:
            self.abandoned = True
            raise HandsOffError(f"no heartbeat or no position for {STALE_S:g} s; leaving it to its failsafe")
        if reason := self._takeover():
            raise HandsOffError(reason)

    @property
    def _floor_m(self) -> float:
        """The least z that a setpoint may have. It follows the ground down from the home."""
        rise_m = self._envelope.airspace.ground_m(self._status.position_m) - self._envelope.home_m[2]
        return float(self._start_z_m + self._profile.floor_m + min(rise_m, 0))

    def _steer(self) -> None:
        status = self._status
        stack = self._stack
        interval_s = _REPOSITION_INTERVAL_S if stack.fixed_wing else _SETPOINT_INTERVAL_S
        if self._steered_s is not None and status.now_s < self._steered_s + interval_s:
            return
        if stack.fixed_wing:
            if not self._refresh_mode():
                return
            self._plane.steer(self._track, self._floor_m)
        else:
            if stack.px4 and status.aloft:  # ArduCopter takes the acceleration for the path's, not as a force
                self._drag.learn(status)
            steer_copter(self._link, status, self._track.at(status.mission_s), self._floor_m, self._drag.rate_hz)
        self._steered_s = status.now_s

    def _refresh_mode(self) -> bool:
        """Whether the known mode is fresh. If not, request a heartbeat; one comes within a second anyway."""
        status = self._status
        if status.age_s("HEARTBEAT") <= _FRESH_S:
            return True
        if status.now_s > self._heartbeat_requested_s + _FRESH_S:
            self._link.send_command(commands.request_message("HEARTBEAT"))
            self._heartbeat_requested_s = status.now_s
        return False

    def _takeover(self) -> str:
        """How a pilot or a failsafe has taken the UAV from this program; empty if neither has."""
        status = self._status
        stack = self._stack
        if self.has_lifted_off and not status.armed:
            return "" if stack.landing_mode in self._expected_modes else "it was disarmed"
        if stack.px4 and not self.has_lifted_off and status.system_state == mavlink.MAV_STATE_CRITICAL:
            return ""  # PX4 would go on with the take-off once this passes. If it lasts, the step fails and disarms it
        if status.mode not in self._expected_modes:
            return f"a pilot or a failsafe put it in {stack.mode_name(status.mode)}"
        # PX4 before 1.15 is CRITICAL at a mere warning. A failsafe shows in the mode, but for a plane that is in Hold.
        worst_normal_state = mavlink.MAV_STATE_ACTIVE if stack.fixed_wing else mavlink.MAV_STATE_CRITICAL
        if stack.px4 and status.system_state > worst_normal_state:
            return "a failsafe has it"
        return self._stall()

    def _stall(self) -> str:
        """After too long a gap PX4 has begun its failsafe, unseen as yet, and a setpoint would call it back."""
        status = self._status
        if not self._steering or self._steered_s is None or status.mode != self._stack.guided_mode:
            return ""
        gap_s = status.now_s - self._steered_s
        longest_gap = status.limit(LimitKind.SETPOINT_GAP)
        if longest_gap and gap_s > longest_gap.value:
            return f"this program stalled for {gap_s:.1f} s; leaving it to its failsafe"
        return ""


def _result_name(result: int | None) -> str:
    entry = mavlink.enums["MAV_RESULT"].get(result)
    return str(entry.name.removeprefix("MAV_RESULT_")) if entry else "no answer"
