"""The MAVLink client of one autopilot: preflight checks, then a flight. It is stepped with the time."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.rows import J_PER_WH

from .. import Reading
from .autopilot.link import AutopilotLink, Message
from .autopilot.status import Status
from .flight.sequence import FlightSequence
from .flight.track import WaypointTrack
from .objections import Objection, ObjectionKind, routine, without_figures
from .preflight.advice import advice
from .preflight.checks import FRESH_CHARGE, LEAST_CHARGE
from .preflight.procedure import Preflight

_CLOCK_BEHIND = "the fleet's clock has fallen behind the autopilot's; fly at a lower --speed, or on a faster computer"

_ARMING_LEAD_S = 5.0  # before the waypoints leave the ground
_MOST_LATE_S = 2.0  # at arming; any later, and it would chase its waypoints through space that is not kept clear
_MOST_EXTRAPOLATED_S = 0.5
_QUIET_S = 8.0  # after the first reading, for which no objection is reported
_BOOTING_S = 30.0  # after the first reading, for which no routine objection is reported
_HEARTBEAT_INTERVAL_S = 0.5
_ADVICE_INTERVAL_S = 1.0


class _Snapshot(NamedTuple):
    """What the thread that steps hands to the thread that reads."""

    mission_s: float  # at which the reading's position held
    reading: Reading
    routine: bool  # whether the reading's notice is a routine objection


@dataclass
class _MissionTotals:
    """What a pilot adds to, and passes on to the pilot of the next flight."""

    propulsion_j: float = 0.0
    any_measured: bool = False  # whether some of that energy was measured by a current sensor
    any_modelled: bool = False  # whether some of it came from the model
    given_advice: set[str] = field(default_factory=set)  # without figures


class MavlinkPilot:
    """`follow` and `reading` may be called from another thread than `step`: each hands over one immutable object."""

    def __init__(self, scenario: Scenario, index: int, arm: bool, earlier: _MissionTotals | None = None) -> None:
        """`earlier` is for a UAV that has flown, and must have been given a charged battery."""
        autopilot = scenario.uavs[index].autopilot
        assert autopilot and scenario.origin, "check_scenario sees to these"
        self.autopilot = autopilot
        self._scenario = scenario
        self._origin = scenario.origin
        self._index = index
        self._arm = arm
        self._envelope = Envelope(scenario, index)
        self._least_charge = FRESH_CHARGE if earlier else LEAST_CHARGE
        self._totals = earlier or _MissionTotals()

        self._track: WaypointTrack | None = None
        self._flight: FlightSequence | None = None
        self._objection: Objection | None = Objection("connecting to the autopilot")
        self._pending_advice: deque[str] = deque()  # each goes out in one reading
        self._last_heartbeat_s = -math.inf
        self._last_advice_s = -math.inf
        self._first_reading_s = math.inf
        self._clock_lead_s = 0.0  # of the autopilot's time over the last tick that was read
        self._snapshot: _Snapshot
        self._begin_checks(self._envelope.home_m)
        self._take_snapshot(mission_s=0.0)

    @property
    def under_way(self) -> bool:
        return self._flight is not None

    def follow(self, waypoints: Waypoints) -> None:
        envelope = self._envelope
        self._track = WaypointTrack(waypoints, envelope.slot_s, before=self._track, home_z_m=envelope.home_m[2])

    def successor(self) -> "MavlinkPilot":
        """The pilot of the next flight. It takes nothing about the autopilot as known, since that may have rebooted."""
        pilot = MavlinkPilot(self._scenario, self._index, self._arm, earlier=replace(self._totals))
        pilot._take_snapshot(self._snapshot.mission_s)
        return pilot

    def reading(self, time_s: float) -> Reading:
        """The latest reading, extrapolated to that mission time."""
        snapshot = self._snapshot
        self._first_reading_s = min(self._first_reading_s, time_s)
        self._clock_lead_s = snapshot.mission_s - time_s
        reading = _extrapolated(snapshot.reading, time_s - snapshot.mission_s)
        if self._pending_advice and not reading.notice:
            ready = reading.ready and self._track is not None  # all advice is given before it counts as ready
            return replace(reading, ready=ready, notice=self._pending_advice.popleft())
        if time_s < self._first_reading_s + self._quiet_s(snapshot.routine):
            return replace(reading, notice="")
        return reading

    def step(self, now_s: float, link: AutopilotLink, mission_s: float) -> None:
        """`now_s` runs steadily, at the autopilot's pace. `mission_s` may jump until the UAV is `under_way`."""
        status = self._status
        elapsed_s = now_s - status.now_s
        messages = link.receive()
        status.update(now_s, messages, mission_s)
        if self._flight:
            self._fly(self._flight)
        elif not self._has_objection(ObjectionKind.CONTROL_FAILED):
            self._prepare(link, messages)
        if self._objection is None and now_s >= self._last_advice_s + _ADVICE_INTERVAL_S:
            self._gather_advice(link)
        if now_s >= self._last_heartbeat_s + _HEARTBEAT_INTERVAL_S and self._feeds_failsafe:
            link.send_heartbeat()
            self._last_heartbeat_s = now_s
        if self._airborne:
            self._count_energy(elapsed_s)
        self._take_snapshot(mission_s - status.position_age_s)

    def lose_link(self, reason: str) -> None:
        """The link has broken. The checks begin again over a new link, but a flight does not go on."""
        if not self._has_objection(ObjectionKind.CONTROL_FAILED):
            self._break_off(Objection(reason))
            self._take_snapshot(self._snapshot.mission_s)

    def fail(self, reason: str) -> None:
        """A step has raised an exception. In the air the UAV is left to its failsafe; on the ground it never arms."""
        self._break_off(Objection(reason, ObjectionKind.CONTROL_FAILED))
        if self._has_objection(ObjectionKind.CONTROL_FAILED):
            last = self._snapshot  # it is amended, since making a new one may be what has failed
            reading = replace(last.reading, ready=False, overridden=self.under_way, notice=reason)
            self._snapshot = _Snapshot(mission_s=last.mission_s, reading=reading, routine=False)

    def leave(self) -> None:
        """This program is ending."""
        if self._flight and self._flight.in_control:
            self._flight.brake()

    def _break_off(self, objection: Objection) -> None:
        """Drop the checks or the flight that are under way. A flight that has ended keeps its own notice."""
        if self._flight is None:
            self._objection = objection
            self._begin_checks(self._status.position_m)
        elif self._flight.in_control:
            self._objection = objection
            self._flight.abandon(objection.text)

    def _has_objection(self, kind: ObjectionKind) -> bool:
        return self._objection is not None and self._objection.kind is kind

    def _quiet_s(self, is_routine: bool) -> float:
        """For how long after the first reading an objection is no news."""
        if not is_routine:
            return _QUIET_S
        booting_s = min(_BOOTING_S, self._scenario.mission.ready_timeout_s / 2)
        return max(booting_s, _QUIET_S)

    @property
    def _feeds_failsafe(self) -> bool:
        """Whether to send heartbeats. They go on under a pilot, or ArduPilot's failsafe would take the UAV away."""
        if self._flight and self._flight.abandoned:
            return False
        return not self._preflight.withholds_heartbeats

    def _begin_checks(self, position_m: Floats) -> None:
        self._status = Status(self._origin, position_m)
        self._preflight = Preflight(self._scenario, self._envelope, self._status, self._arm, self._least_charge)

    def _prepare(self, link: AutopilotLink, messages: list[Message]) -> None:
        """Run the checks, and begin the flight when they pass and the take-off is due."""
        status = self._status
        if status.rebooted:
            self._objection = routine("waiting for it to start again")
            self._begin_checks(status.position_m)
            return
        track = self._track
        late_s = status.mission_s - track.lift_off_s if track else -math.inf
        if late_s > _MOST_LATE_S:
            self._miss_take_off()
            return
        objection = self._preflight.step(link, messages)
        if _wording(objection) != _wording(self._objection):  # each new notice is an event
            self._objection = objection
        lead_s = _ARMING_LEAD_S + self._envelope.climb_out_s(float(status.position_m[2]))
        if track and status.stack and objection is None and late_s >= -lead_s:
            self._flight = FlightSequence(link, status, status.stack, self._envelope, track)

    def _miss_take_off(self) -> None:
        if self._has_objection(ObjectionKind.MISSED_TAKE_OFF):
            return
        cause = self._objection.text if self._objection else "its orders came too late"
        self._objection = Objection(f"it missed its take-off, and stays down: {cause}", ObjectionKind.MISSED_TAKE_OFF)

    def _fly(self, flight: FlightSequence) -> None:
        if flight.in_control and self._track:
            flight.step(self._track)
        self._objection = Objection(flight.notice) if flight.notice else None

    def _gather_advice(self, link: AutopilotLink) -> None:
        self._last_advice_s = self._status.now_s
        texts = list(advice(self._status, self._envelope, link))
        if self._flight:
            texts += self._flight.advice
            if self._clock_lead_s > _MOST_LATE_S:
                texts.append(_CLOCK_BEHIND)
        for text in texts:
            wording = without_figures(text)
            if wording not in self._totals.given_advice:
                self._totals.given_advice.add(wording)
                self._pending_advice.append(text)

    @property
    def _airborne(self) -> bool:
        """Under this program it is airborne from lift-off until it has disarmed, whatever the land detector says."""
        if self._status.aloft:
            return True
        return self._flight is not None and self._flight.in_control and self._flight.has_lifted_off

    def _count_energy(self, elapsed_s: float) -> None:
        power_w = self._status.batteries.power_w
        if power_w is None:
            power_w = self._envelope.power_w(self._status.velocity_mps)
            self._totals.any_modelled = True
        else:
            self._totals.any_measured = True
        self._totals.propulsion_j += power_w * elapsed_s

    def _take_snapshot(self, mission_s: float) -> None:
        status = self._status
        charge = status.batteries.charge
        battery_wh = self._envelope.uav.battery_wh
        reading = Reading(
            position_m=status.position_m,
            velocity_mps=status.velocity_mps,
            wind_mps=np.zeros(2),
            airborne=self._airborne,
            propulsion_j=self._totals.propulsion_j,
            true_position_m=status.true_position_m,
            energy_measured=self._totals.any_measured and not self._totals.any_modelled,
            battery_left_j=None if battery_wh is None or charge is None else J_PER_WH * battery_wh * charge,
            charge=charge,
            ready=self._objection is None,
            overridden=bool(self._flight.notice) if self._flight else status.aloft,
            notice=self._objection.text if self._objection else "",
        )
        is_routine = self._has_objection(ObjectionKind.ROUTINE)
        self._snapshot = _Snapshot(mission_s=mission_s, reading=reading, routine=is_routine)


def _wording(objection: Objection | None) -> str:
    return without_figures(objection.text) if objection else ""


def _extrapolated(reading: Reading, ahead_s: float) -> Reading:
    """The reading moved on at its velocity, if the UAV is in the air."""
    if not reading.airborne:
        return reading
    ahead_s = min(max(ahead_s, -_MOST_EXTRAPOLATED_S), _MOST_EXTRAPOLATED_S)
    moved_m = reading.velocity_mps * ahead_s
    true_m = None if reading.true_position_m is None else reading.true_position_m + moved_m
    return replace(reading, position_m=reading.position_m + moved_m, true_position_m=true_m)
