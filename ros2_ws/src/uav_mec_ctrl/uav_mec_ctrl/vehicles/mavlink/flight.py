"""One flight, from arming to disarming. Each step is a generator that yields until it sees its result."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core.physics.envelope import Envelope

from .drag import Drag
from .link import Link
from .setpoints import PlaneSteering, steer_copter
from .stacks import Stack
from .status import STALE_S, Status
from .track import Setpoint, Track

Steps = Iterator[None]

_SETPOINT_S, _REPOSITION_S = 0.05, 0.5
_FRESH_S = 0.1  # a command follows a heartbeat this closely, so that it cannot undo what a pilot has just done
_RESEND_S, _RESEND_ACCEPTED_S, _COMMAND_TIMEOUT_S = 0.5, 2.0, 5.0
_ARRIVED_M, _ARRIVAL_TIMEOUT_S = 1.0, 10.0
_LANDING_TIMEOUT_S = 600.0
_BRAKING_S = 3.0  # about what ArduCopter takes from its top speed


class HandsOffError(Exception):
    """Someone else has the UAV, or might have: send it nothing more."""


class StepError(Exception):
    """A step did not come about."""


class Flight:
    def __init__(self, link: Link, status: Status, stack: Stack, envelope: Envelope, track: Track) -> None:
        self.track = track
        """Replace it at any time."""
        self.notice = ""
        """Why the flight left its waypoints for good."""
        self.flown = False
        self.abandoned = False
        """Whether it is left to the failsafe, for which heartbeats must stop too."""
        self._link, self._status, self._stack, self._envelope = link, status, stack, envelope
        # Heights above its ground: where the waypoints take over, the least that they may ask, and the take-off's aim.
        heights_m = (15.0, 15.0, 30.0) if stack.fixed_wing else (0.7, 1.5, 10.0)
        self._clear_m, self._home_floor_m, self._takeoff_m = (status.position_m[2] + height_m for height_m in heights_m)
        self._launch_timeout_s = 40.0 if stack.fixed_wing else 15.0
        self._modes = {status.mode}  # those that it has been put in
        self._steering, self._drag, self._plane = False, Drag(), PlaneSteering(link, status, envelope.uav)
        self._steered_s = self._asked_s = -math.inf

    @property
    def advice(self) -> list[str]:
        near = "its geofence is near, so it is steered by closer points, and less well; widen the fence by 400 m"
        return [near] * self._plane.fenced

    def brake(self) -> None:
        """The last setpoint, for ArduCopter would keep the velocity of the one before."""
        status = self._status
        if self._steering and self._stack.local_setpoints:
            stopping_s = math.hypot(*status.velocity_mps) / self._envelope.acceleration_mps2
            stop_m = status.position_m + status.velocity_mps * min(stopping_s, _BRAKING_S) / 2
            steer_copter(self._link, status, Setpoint(stop_m, np.zeros(3), np.zeros(3)), self._floor_m)

    def run(self) -> Steps:
        """Advance it after every update of the status."""
        try:
            try:
                yield from self._take_off()
                yield from self._follow()
                yield from self._land()
            except StepError as error:
                self.notice = f"{error}{self._status.complaint}"
                yield from self._give_up()
        except (HandsOffError, StepError) as error:
            self.notice = self.notice or f"{error}{self._status.complaint}"

    @property
    def _floor_m(self) -> float:
        """The least z that a setpoint may have. It follows the ground down from the home."""
        rise_m = self._envelope.airspace.ground_m(self._status.position_m) - self._envelope.home_m[2]
        return float(self._home_floor_m + min(rise_m, 0))

    def _take_off(self) -> Steps:
        status, stack = self._status, self._stack
        yield from self._enter(stack.arming_mode)
        yield from self._command("arm", lambda: status.armed, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        self._steering = stack.offboard  # on ArduCopter, a setpoint would cancel the take-off
        if stack.px4:  # above sea level, or it accepts and stays down
            *_, altitude_m = status.place(np.append(status.position_m[:2], self._takeoff_m))
            parameters = (math.nan, 0, 0, math.nan, math.nan, math.nan, altitude_m)
            yield from self._enter(stack.takeoff_mode, mavlink.MAV_CMD_NAV_TAKEOFF, *parameters)
        elif not stack.fixed_wing:  # above home
            parameters = (0, 0, 0, 0, 0, 0, self._takeoff_m - status.position_m[2])
            yield from self._command("take off", lambda: status.aloft, mavlink.MAV_CMD_NAV_TAKEOFF, *parameters)
        yield from self._until(
            "leave the ground", lambda: status.aloft and status.position_m[2] > self._clear_m, self._launch_timeout_s
        )
        yield from self._enter(stack.guided_mode)
        self._steering = True

    def _follow(self) -> Steps:
        status = self._status
        while status.mission_s < self.track.end_s + (0 if self._stack.fixed_wing else _ARRIVAL_TIMEOUT_S):
            if status.mission_s >= self.track.end_s:
                end_m = self.track.at(status.mission_s).position_m
                if math.dist(end_m[:2], status.position_m[:2]) < _ARRIVED_M:
                    return
            if self._plane.ignored_s > _COMMAND_TIMEOUT_S:
                raise StepError("it takes no point to steer by, for its geofence is too near; widen the fence")
            yield from self._wait()

    def _land(self) -> Steps:
        self._steering = self._stack.offboard  # a plane would be called back by the next reposition
        yield from self._enter(self._stack.landing_mode)
        self._steering = False
        yield from self._until("land", lambda: not self._status.aloft, _LANDING_TIMEOUT_S)
        yield from self._disarm()

    def _give_up(self) -> Steps:
        """A copter that never got going is still above its home, and lands there."""
        stack, self._steering = self._stack, False
        if not self._status.aloft:
            yield from self._disarm()
        elif stack.fixed_wing or stack.landing_mode in self._modes:
            yield from self._enter(stack.return_mode)
        else:
            yield from self._enter(stack.landing_mode)

    def _disarm(self) -> Steps:
        yield from self._command("disarm", lambda: not self._status.armed, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0)

    def _enter(self, mode: int, *command: float) -> Steps:
        """By DO_SET_MODE, unless another command is given."""
        number, *parameters = command or (mavlink.MAV_CMD_DO_SET_MODE, *self._stack.mode_parameters(mode))
        stack = self._stack
        results = {mode, stack.landing_sequence or mode} if mode == stack.landing_mode else {mode}
        self._modes |= results
        what = f"enter {self._stack.mode_name(mode)}"
        yield from self._command(what, lambda: self._status.mode in results, int(number), *parameters)
        self._modes = results

    def _command(self, what: str, done: Callable[[], bool], number: int, *parameters: float) -> Steps:
        """Repeat it until its result shows: an acknowledgement may be lost, and ACCEPTED does not mean done."""
        status, sent_s = self._status, -math.inf
        status.results.pop(number, None)
        deadline_s = status.now_s + _COMMAND_TIMEOUT_S
        while not done():
            result = status.results.get(number)
            if status.now_s > deadline_s:
                answer = mavlink.enums["MAV_RESULT"].get(result)
                raise StepError(
                    f"it did not {what}: {answer.name.removeprefix('MAV_RESULT_') if answer else 'no answer'}"
                )
            pause_s = _RESEND_ACCEPTED_S if result == mavlink.MAV_RESULT_ACCEPTED else _RESEND_S
            if self._mode_is_fresh() and status.now_s > sent_s + pause_s:
                self._link.command(number, *parameters)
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
        self.flown |= self._status.aloft
        if reason := self._taken():
            raise HandsOffError(reason)

    def _steer(self) -> None:
        status, stack = self._status, self._stack
        if status.now_s < self._steered_s + (_REPOSITION_S if stack.fixed_wing else _SETPOINT_S):
            return
        if not stack.fixed_wing:
            if stack.px4 and status.aloft:  # ArduCopter takes the acceleration for the path's, not as a force
                self._drag.learn(status)
            steer_copter(self._link, status, self.track.at(status.mission_s), self._floor_m, self._drag.rate_hz)
        elif self._mode_is_fresh():
            self._plane.steer(self.track, self._floor_m)
        else:
            return
        self._steered_s = status.now_s

    def _mode_is_fresh(self) -> bool:
        """Asks for a heartbeat if not; an autopilot that ignores this sends one within a second anyway."""
        status = self._status
        if status.age_s("HEARTBEAT") <= _FRESH_S:
            return True
        if status.now_s > self._asked_s + _FRESH_S:
            self._link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)
            self._asked_s = status.now_s
        return False

    def _taken(self) -> str:
        status, stack = self._status, self._stack
        if max(status.age_s("HEARTBEAT"), status.age_s("GLOBAL_POSITION_INT")) > STALE_S:
            self.abandoned = True
            return f"no heartbeat or no position for {STALE_S:g} s; leaving it to its failsafe"
        if self.flown and not status.armed:
            return "" if stack.landing_mode in self._modes else "it was disarmed"
        state = status.last("HEARTBEAT").system_status
        if stack.px4 and not self.flown and state == mavlink.MAV_STATE_CRITICAL:
            return ""  # PX4 would go on with the take-off once this passes. If it lasts, the step fails and disarms it
        if status.mode not in self._modes:
            return f"a pilot or a failsafe put it in {stack.mode_name(status.mode)}"
        # PX4 before 1.15 is CRITICAL at a mere warning. A failsafe shows in the mode, but for a plane that is in Hold.
        worst = mavlink.MAV_STATE_ACTIVE if stack.fixed_wing else mavlink.MAV_STATE_CRITICAL
        if stack.px4 and state > worst:
            return "a failsafe has it"
        silent_s = status.now_s - self._steered_s
        if self._steering and stack.guided_mode == status.mode and math.inf > silent_s > status.limit("silence_s"):
            # PX4 has begun its failsafe, though no heartbeat shows it yet, and a setpoint would call it back.
            return f"this program stalled for {silent_s:.1f} s; leaving it to its failsafe"
        return ""
