"""The MAVLink client of one autopilot: preflight checks, then a flight. It is stepped with mission time."""

import math
import re
from dataclasses import replace

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_planner.model import Scenario
from uav_mec_planner.model.envelope import Envelope
from uav_mec_planner.model.messages import Waypoints

from .. import Reading
from .checks import objections
from .flight import ARMING_LEAD_S, Flight, Steps
from .link import Link
from .status import STALE_S, Status
from .track import Track

NOT_ALLOWED = "it may not arm; pass --arm, or set the node's parameter arm"
_MISSED = "it missed its take-off, and stays down: "

_MOST_LATE_S = 2.0  # at arming; any later, and it would chase its waypoints through space that is not kept clear
_MOST_CARRIED_S = 0.5
_QUIET_S = 8.0  # what stands in the way before then is no news
_HEARTBEAT_S, _ASKING_S = 0.5, 1.0
_INTERVALS_S = {  # ArduPilot sends nothing unasked
    "GLOBAL_POSITION_INT": 0.05,
    "ATTITUDE": 0.05,
    "EXTENDED_SYS_STATE": 0.2,
    "BATTERY_STATUS": 0.2,
    "SYS_STATUS": 1.0,
    "GPS_RAW_INT": 1.0,
    "HOME_POSITION": 2.0,
}


class Pilot:
    """`follow` and `reading` may be called from another thread than `step`: each hands over one immutable object."""

    def __init__(self, scenario: Scenario, index: int, arm: bool) -> None:
        autopilot, origin = scenario.uavs[index].autopilot, scenario.origin
        assert autopilot and origin, "check_scenario sees to these"
        self.autopilot, self._origin, self._arm = autopilot, origin, arm
        self._envelope, self._margin_m = Envelope(scenario, index), scenario.mission.tracking_margin_m
        self._status = Status(origin, self._envelope.home_m)
        self._track: Track | None = None
        self._flight: Flight | None = None
        self._steps: Steps = iter(())
        self._flying = self._lost = self._measured = self._modelled = self._streams_asked = False
        self._beat_s = self._asked_s = -math.inf
        self._first_s = math.inf
        self._propulsion_j, self._notice = 0.0, "connecting to the autopilot"
        self._fix = (0.0, self._read())

    def follow(self, waypoints: Waypoints) -> None:
        self._track = Track(waypoints, self._envelope.slot_s, self._track, self._envelope.home_m[2])

    def reading(self, time_s: float) -> Reading:
        """The latest, carried to that time."""
        (fix_s, reading), self._first_s = self._fix, min(self._first_s, time_s)
        ahead_s = min(max(time_s - fix_s, -_MOST_CARRIED_S), _MOST_CARRIED_S) if reading.airborne else 0.0
        notice = reading.notice if time_s >= self._first_s + _QUIET_S else ""
        return replace(reading, position_m=reading.position_m + reading.velocity_mps * ahead_s, notice=notice)

    def step(self, now_s: float, link: Link) -> None:
        status, elapsed_s = self._status, now_s - self._status.now_s
        status.update(now_s, link.receive())
        if self._flight is None:
            self._prepare(link)
        else:
            self._fly(self._flight)
        # Heartbeats go on under a pilot, or ArduPilot's failsafe would take the UAV from them.
        if now_s >= self._beat_s + _HEARTBEAT_S and not self._lost:
            link.heartbeat()
            self._beat_s = now_s
        if self._airborne:
            self._count_energy(elapsed_s)
        self._fix = (now_s - min(status.age_s("GLOBAL_POSITION_INT"), STALE_S), self._read())

    def break_off(self, reason: str) -> None:
        """The link has broken. A flight does not go on over a new one."""
        if self._flight is None:
            self._notice, self._streams_asked = reason, False
        elif self._flying:
            self._flying, self._lost, self._flight.notice = False, True, reason
            self._notice = reason
        self._fix = (self._fix[0], self._read())

    def _prepare(self, link: Link) -> None:
        status, track = self._status, self._track
        late_s = status.now_s - track.lift_off_s if track else -math.inf
        if late_s > _MOST_LATE_S:
            self._notice = f"{_MISSED}{self._notice.removeprefix(_MISSED)}"
            return
        if status.last("HEARTBEAT", STALE_S) is None:
            others = f", only from {', '.join(map(str, sorted(link.strangers)))}" if link.strangers else ""
            self._notice = f"no heartbeat from system {link.system_id} at {self.autopilot.url}{others}"
            return
        if status.now_s >= self._asked_s + _ASKING_S:
            self._ask(link)
        objection = next(objections(status, self._envelope, self._margin_m), "" if self._arm else NOT_ALLOWED)
        if _without_figures(objection) != _without_figures(self._notice):  # each new notice is an event
            self._notice = objection
        if track and status.stack and not objection and late_s >= -ARMING_LEAD_S:
            self._flight, self._flying = Flight(link, status, status.stack, self._origin, track), True
            self._steps = self._flight.run()

    def _ask(self, link: Link) -> None:
        """Parameters are read again and again, so that a mended one is seen."""
        status, stack = self._status, self._status.stack
        self._asked_s = status.now_s
        for kind, interval_s in _INTERVALS_S.items():
            if not self._streams_asked or status.age_s(kind) > 2 * interval_s + _ASKING_S:
                number = getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")
                link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, interval_s * 1e6)
        self._streams_asked = True
        for names in stack.parameters if stack else ():
            found = status.parameter(names)
            for name in found[:1] if found else names:
                link.send("param_request_read", name.encode(), -1)
        if self._arm and stack and stack.offboard and not status.armed and status.mode == stack.guided_mode:
            link.command(mavlink.MAV_CMD_DO_SET_MODE, *stack.mode_parameters(stack.arming_mode))  # left by a landing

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
        if (power_w := self._status.power_w) is None:
            power_w, self._modelled = self._envelope.power_w(self._status.velocity_mps), True
        else:
            self._measured = True
        self._propulsion_j += power_w * elapsed_s

    def _read(self) -> Reading:
        status, flight, battery_wh = self._status, self._flight, self._envelope.uav.battery_wh
        return Reading(
            position_m=status.position_m,
            velocity_mps=status.velocity_mps,
            wind_mps=np.zeros(2),
            airborne=self._airborne,
            propulsion_j=self._propulsion_j,
            energy_measured=self._measured and not self._modelled,
            battery_left_j=None if battery_wh is None or status.charge is None else 3600 * battery_wh * status.charge,
            ready=not self._notice,
            charge=status.charge,
            overridden=bool(flight.notice) if flight else status.aloft,
            notice=self._notice,
        )


def _without_figures(text: str) -> str:
    return re.sub(r"[-+]?[\d.]+", "", text)
