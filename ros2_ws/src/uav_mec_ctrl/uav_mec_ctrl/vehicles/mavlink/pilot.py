"""The MAVLink client of one autopilot: preflight checks, then a flight. It is stepped with the time."""

import math
import re
from collections import deque
from dataclasses import replace

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.envelope import Envelope

from .. import Reading
from .flight import Flight, Steps
from .link import Link, Message
from .preflight import Preflight
from .status import STALE_S, Status
from .track import Track

_MISSED = "it missed its take-off, and stays down: "
_BEHIND = "the fleet's clock has fallen behind the autopilot's; fly at a lower --speed, or on a faster computer"

_ARMING_LEAD_S = 5.0  # before the waypoints leave the ground
_MOST_LATE_S = 2.0  # at arming; any later, and it would chase its waypoints through space that is not kept clear
_MOST_CARRIED_S = 0.5
_QUIET_S, _BOOTING_S = 8.0, 30.0  # before then, whatever stands in the way is no news; nor is a routine step
_ROUTINE = ("waiting for", "trying", "reading", "comparing")
_HEARTBEAT_S, _ADVISING_S = 0.5, 1.0


class Pilot:
    """`follow` and `reading` may be called from another thread than `step`: each hands over one immutable object."""

    def __init__(self, scenario: Scenario, index: int, arm: bool, again: bool = False) -> None:
        """`again` says that the UAV has flown, and must have been given a charged battery."""
        autopilot, origin = scenario.uavs[index].autopilot, scenario.origin
        assert autopilot and origin, "check_scenario sees to these"
        self.autopilot, self._scenario, self._arm = autopilot, scenario, arm
        self._index, self._origin, self._again, self._envelope = index, origin, again, Envelope(scenario, index)
        self._begin_checks(self._envelope.home_m)
        self._advice: deque[str] = deque()  # still to be said, each in one reading
        self._advised: set[str] = set()
        self._track: Track | None = None
        self._flight: Flight | None = None
        self._steps: Steps = iter(())
        self._flying = self._lost = self._measured = self._modelled = False
        self._beat_s = self._advised_s = -math.inf
        self._first_s = math.inf
        self._ahead_s = 0.0  # of the last tick, as it was read
        self._propulsion_j, self._notice = 0.0, "connecting to the autopilot"
        self._fix = (0.0, self._read())

    def follow(self, waypoints: Waypoints) -> None:
        self._track = Track(waypoints, self._envelope.slot_s, self._track, self._envelope.home_m[2])

    def successor(self) -> "Pilot":
        """For the next flight. It takes nothing about the autopilot as known, since that may have rebooted."""
        pilot = Pilot(self._scenario, self._index, self._arm, again=True)
        pilot._propulsion_j, pilot._measured, pilot._modelled = self._propulsion_j, self._measured, self._modelled
        pilot._advised, pilot._fix = self._advised, (self._fix[0], pilot._read())
        return pilot

    def reading(self, time_s: float) -> Reading:
        """The latest, carried to that time."""
        (fix_s, reading), self._first_s = self._fix, min(self._first_s, time_s)
        ahead_s = min(max(time_s - fix_s, -_MOST_CARRIED_S), _MOST_CARRIED_S) if reading.airborne else 0.0
        self._ahead_s = fix_s - time_s
        booting_s = min(_BOOTING_S, self._scenario.mission.ready_timeout_s / 2)
        quiet_s = max(booting_s * reading.notice.startswith(_ROUTINE), _QUIET_S)
        notice = reading.notice if time_s >= self._first_s + quiet_s else ""
        if self._advice and not reading.notice:  # it is said before it is ready
            notice, reading = self._advice.popleft(), replace(reading, ready=reading.ready and bool(self._track))
        carried_m = reading.velocity_mps * ahead_s
        true_m = None if reading.true_position_m is None else reading.true_position_m + carried_m
        return replace(reading, position_m=reading.position_m + carried_m, true_position_m=true_m, notice=notice)

    @property
    def under_way(self) -> bool:
        return self._flight is not None

    def step(self, now_s: float, link: Link, mission_s: float) -> None:
        """`now_s` runs steadily, at the autopilot's pace. `mission_s` may jump until it is `under_way`."""
        status, elapsed_s = self._status, now_s - self._status.now_s
        status.mission_s = mission_s
        status.update(now_s, messages := link.receive())
        if self._flight is None:
            self._prepare(link, messages)
        else:
            self._fly(self._flight)
        if not self._notice and now_s >= self._advised_s + _ADVISING_S:
            self._advise(link)
        # Heartbeats go on under a pilot, or ArduPilot's failsafe would take the UAV from them.
        if now_s >= self._beat_s + _HEARTBEAT_S and not self._lost and not self._preflight.silent:
            link.heartbeat()
            self._beat_s = now_s
        if self._airborne:
            self._count_energy(elapsed_s)
        self._fix = (mission_s - min(status.age_s("GLOBAL_POSITION_INT"), STALE_S), self._read())

    def break_off(self, reason: str) -> None:
        """The link has broken. A flight does not go on over a new one."""
        if self._flight is None:
            self._notice = reason
            self._begin_checks(self._status.position_m)
        elif self._flying:
            self._flying, self._lost, self._flight.notice = False, True, reason
            self._notice = reason
        self._fix = (self._fix[0], self._read())

    def leave(self, link: Link) -> None:
        """This program is ending."""
        if self._flying and self._flight:
            self._flight.brake()

    def _begin_checks(self, position_m: Floats) -> None:
        self._status = Status(self._origin, position_m)
        self._preflight = Preflight(self._scenario, self._envelope, self._status, self._arm, self._again)

    def _prepare(self, link: Link, messages: list[Message]) -> None:
        if self._status.rebooted:
            self._notice = "waiting for it to start again"
            self._begin_checks(self._status.position_m)
            return
        status, track = self._status, self._track
        late_s = status.mission_s - track.lift_off_s if track else -math.inf
        if late_s > _MOST_LATE_S:
            self._notice = _MISSED + (self._notice.removeprefix(_MISSED) or "its orders came too late")
            return
        objection = self._preflight.step(link, messages)
        if _without_figures(objection) != _without_figures(self._notice):  # each new notice is an event
            self._notice = objection
        lead_s = _ARMING_LEAD_S + self._envelope.climb_out_s(float(status.position_m[2]))
        if track and status.stack and not objection and late_s >= -lead_s:
            self._flight, self._flying = Flight(link, status, status.stack, self._envelope, track), True
            self._steps = self._flight.run()

    def _advise(self, link: Link) -> None:
        self._advised_s = self._status.now_s
        texts = list(self._preflight.advice(link))
        if self._flight:
            texts += self._flight.advice + [_BEHIND] * (self._ahead_s > _MOST_LATE_S)
        for text in texts:
            if _without_figures(text) not in self._advised:
                self._advised.add(_without_figures(text))
                self._advice.append(text)

    def _fly(self, flight: Flight) -> None:
        if self._flying:
            flight.track = self._track or flight.track
            self._flying = next(self._steps, False) is None
            self._lost = not self._flying and flight.abandoned
        self._notice = flight.notice

    @property
    def _airborne(self) -> bool:
        """Under this program, from lift-off until it has disarmed, whatever the land detector says in between."""
        return self._status.aloft or bool(self._flying and self._flight and self._flight.flown)

    def _count_energy(self, elapsed_s: float) -> None:
        if (power_w := self._status.batteries.power_w) is None:
            power_w, self._modelled = self._envelope.power_w(self._status.velocity_mps), True
        else:
            self._measured = True
        self._propulsion_j += power_w * elapsed_s

    def _read(self) -> Reading:
        status, flight, battery_wh = self._status, self._flight, self._envelope.uav.battery_wh
        charge = status.batteries.charge
        return Reading(
            position_m=status.position_m,
            velocity_mps=status.velocity_mps,
            wind_mps=np.zeros(2),
            airborne=self._airborne,
            propulsion_j=self._propulsion_j,
            energy_measured=self._measured and not self._modelled,
            battery_left_j=None if battery_wh is None or charge is None else 3600 * battery_wh * charge,
            ready=not self._notice,
            charge=charge,
            overridden=bool(flight.notice) if flight else status.aloft,
            notice=self._notice,
            true_position_m=status.true_position_m,
        )


def _without_figures(text: str) -> str:
    return re.sub(r"[-+]?[\d.]+", "", text)
