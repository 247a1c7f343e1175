"""What a user would do with a fresh simulator: read its limits, and give ArduPlane a landing sequence."""

import math
from typing import NamedTuple

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.rows import Autopilot, Uav
from uav_mec_core.scenario.sections import Origin
from uav_mec_ctrl.vehicles.mavlink.autopilot.limits import ParameterBound, bounds
from uav_mec_ctrl.vehicles.mavlink.autopilot.link import AutopilotLink, Message
from uav_mec_ctrl.vehicles.mavlink.autopilot.parameters import Names
from uav_mec_ctrl.vehicles.mavlink.autopilot.status import Status

from .binaries import Binary

_REQUEST_INTERVAL_S = 0.3


class _LandingItem(NamedTuple):
    command: int
    east_m: float = 0.0  # from home
    north_m: float = 0.0
    height_m: float = 0.0


_LANDING = (  # northward, as it took off, and inside the default circuit
    _LandingItem(mavlink.MAV_CMD_NAV_WAYPOINT),  # ArduPilot's home
    _LandingItem(mavlink.MAV_CMD_DO_LAND_START),
    _LandingItem(mavlink.MAV_CMD_NAV_WAYPOINT, east_m=130, north_m=-60, height_m=25),
    _LandingItem(mavlink.MAV_CMD_NAV_WAYPOINT, east_m=130, north_m=-200, height_m=22),
    _LandingItem(mavlink.MAV_CMD_NAV_WAYPOINT, east_m=0, north_m=-220, height_m=20),
    _LandingItem(mavlink.MAV_CMD_NAV_LAND),
)


class SimulatorSetup:
    """`step` it until it is `done`."""

    def __init__(self, autopilot: Autopilot, envelope: Envelope, origin: Origin) -> None:
        self._link = AutopilotLink(autopilot)
        self._envelope = envelope
        self._status = Status(origin, envelope.home_m)
        self._last_request_s = -math.inf
        self._landing_stored = False

    @property
    def done(self) -> bool:
        return self._status.stack is not None and not self._unread_parameters() and not self._lacks_landing()

    def step(self, now_s: float) -> None:
        messages = self._link.receive()
        self._status.update(now_s, messages)
        for message in messages:
            self._continue_upload(message, now_s)
        if now_s <= self._last_request_s + _REQUEST_INTERVAL_S:
            return
        self._last_request_s = now_s
        self._link.send_heartbeat()
        for names in self._unread_parameters():
            self._status.parameters.request(self._link, names)
        if self._lacks_landing():
            self._link.send_mission_count(len(_LANDING))

    def fitted_row(self, binary: Binary) -> tuple[Uav, list[str]]:
        """The UAV's row within the autopilot's limits, and a sentence for each change."""
        uav = self._envelope.uav
        broken = self._broken_bounds(binary)
        values = {key: bound.limit for key, bound in broken.items()}
        least_mps = values.get("min_speed_mps", uav.min_speed_mps)
        most_mps = values.get("max_speed_mps", uav.max_speed_mps)
        if least_mps > most_mps:
            return uav, []  # nothing of its range can be flown, as its node will say
        sentences = [
            f"{key} is {bound.limit:g}, not {bound.value:g}, which the simulator can track"
            for key, bound in broken.items()
        ]
        return uav.replace(**values), sentences

    def close(self) -> None:
        self._link.close()

    def _broken_bounds(self, binary: Binary) -> dict[str, ParameterBound]:
        """For each key of the UAV's row that is beyond what the simulator can track, the tightest bound."""
        shares = {
            "max_speed_mps": binary.speed_shares[self._envelope.uav.airframe],
            "max_acceleration_mps2": binary.acceleration_share,
        }
        broken: dict[str, ParameterBound] = {}
        for bound in bounds(self._status, self._envelope):
            share = shares.get(bound.key, 1)
            if share < 1:
                bound = bound._replace(limit=round(share * bound.limit, 1))
            if bound.broken and bound.key in Uav.model_fields:
                broken.setdefault(bound.key, bound)
        return broken

    def _unread_parameters(self) -> list[Names]:
        status = self._status
        if status.stack is None:
            return []
        required = [names for names in status.stack.parameters if not status.parameters.get(names)]
        optional = [names for names in status.optional_parameters if not status.parameters.settled(names)]
        return required + optional

    def _lacks_landing(self) -> bool:
        stack = self._status.stack
        return stack is not None and stack.lands_by_mission and not self._landing_stored

    def _continue_upload(self, message: Message, now_s: float) -> None:
        kind = message.get_type()
        if kind in ("MISSION_REQUEST", "MISSION_REQUEST_INT") and message.seq < len(_LANDING):
            self._send_item(message.seq)
            self._last_request_s = now_s  # a new count would begin the upload again
        elif kind == "MISSION_ACK" and message.type == mavlink.MAV_MISSION_ACCEPTED:
            self._landing_stored = True

    def _send_item(self, number: int) -> None:
        item = _LANDING[number]
        position_m = self._envelope.home_m + np.array([item.east_m, item.north_m, 0])
        position = self._status.global_position(position_m)
        self._link.send_mission_item(number, item.command, position.lat_e7, position.lon_e7, item.height_m)
