"""What a user would do with a fresh simulator: read its limits, and give ArduPlane a landing sequence."""

import math
from typing import NamedTuple

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.rows import Autopilot, Uav
from uav_mec_core.scenario.scenario import Origin
from uav_mec_ctrl.vehicles.mavlink.limits import Bound, bounds
from uav_mec_ctrl.vehicles.mavlink.link import Link
from uav_mec_ctrl.vehicles.mavlink.status import Status

from .binaries import Binary

_ASKING_S = 0.3


class _Item(NamedTuple):
    command: int
    east_m: float = 0.0  # from home
    north_m: float = 0.0
    height_m: float = 0.0


_LANDING = (  # northward, as it took off, and inside the default circuit
    _Item(mavlink.MAV_CMD_NAV_WAYPOINT),  # ArduPilot's home
    _Item(mavlink.MAV_CMD_DO_LAND_START),
    _Item(mavlink.MAV_CMD_NAV_WAYPOINT, 130, -60, 25),
    _Item(mavlink.MAV_CMD_NAV_WAYPOINT, 130, -200, 22),
    _Item(mavlink.MAV_CMD_NAV_WAYPOINT, 0, -220, 20),
    _Item(mavlink.MAV_CMD_NAV_LAND),
)


class Setup:
    def __init__(self, autopilot: Autopilot, envelope: Envelope, origin: Origin) -> None:
        self._link, self._envelope, self._status = Link(autopilot), envelope, Status(origin, envelope.home_m)
        self._asked_s, self._stored = -math.inf, False

    def step(self, now_s: float) -> bool:
        """Whether it is done."""
        link, status, messages = self._link, self._status, self._link.receive()
        status.update(now_s, messages)
        for message in messages:
            if message.get_type() in ("MISSION_REQUEST", "MISSION_REQUEST_INT") and message.seq < len(_LANDING):
                self._send_item(message.seq)
                self._asked_s = now_s
            self._stored |= message.get_type() == "MISSION_ACK" and message.type == mavlink.MAV_MISSION_ACCEPTED
        stack = status.stack
        unread = [names for names in stack.parameters if not status.parameter(names)] if stack else []
        unread += [names for names in status.optional_parameters if not status.parameters.settled(names)]
        unstored = bool(stack and stack.landing_sequence and not self._stored)
        if now_s > self._asked_s + _ASKING_S:
            self._asked_s = now_s
            link.heartbeat()
            for names in unread:
                status.parameters.ask(link, names)
            if unstored:
                link.send("mission_count", len(_LANDING))
        return bool(stack and not unread and not unstored)

    def fitted_row(self, binary: Binary) -> tuple[Uav, list[str]]:
        """The UAV's row within the autopilot's limits, and a sentence for each change."""
        uav, changes = self._envelope.uav, dict[str, Bound]()
        shares = {
            "max_speed_mps": binary.speed_shares[uav.airframe],
            "max_acceleration_mps2": binary.acceleration_share,
        }
        for bound in bounds(self._status, self._envelope):
            if (share := shares.get(bound.key, 1)) < 1:
                bound = bound._replace(limit=round(share * bound.limit, 1))
            if bound.broken and bound.key in Uav.model_fields:
                changes.setdefault(bound.key, bound)
        values = {key: bound.limit for key, bound in changes.items()}
        if values.get("min_speed_mps", uav.min_speed_mps) > values.get("max_speed_mps", uav.max_speed_mps):
            return uav, []  # nothing of its range can be flown, as its node will say
        sentences = [
            f"{key} is {each.limit:g}, not {each.value:g}, which the simulator can track"
            for key, each in changes.items()
        ]
        return uav.replace(**values), sentences

    def close(self) -> None:
        self._link.close()

    def _send_item(self, number: int) -> None:
        item = _LANDING[number]
        lat_e7, lon_e7, _ = self._status.place(self._envelope.home_m + np.array([item.east_m, item.north_m, 0]))
        header = (number, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, item.command, 0, 1)
        self._link.send("mission_item_int", *header, 0, 0, 0, 0, lat_e7, lon_e7, item.height_m)
