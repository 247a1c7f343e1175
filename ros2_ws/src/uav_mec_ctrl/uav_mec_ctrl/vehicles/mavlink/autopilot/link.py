"""A MAVLink 2 connection to one autopilot, which hears no other system or component."""

import math
from typing import Any, NamedTuple, TypeAlias

from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Floats
from uav_mec_core.scenario.rows import Autopilot

from .commands import MavCommand
from .port import MavlinkPort

Message: TypeAlias = Any  # pymavlink has no types

USUAL_STATION = 255  # the system id of most ground stations, whose silence ArduPilot's failsafe watches by default

_AUTOPILOT_COMPONENT = mavlink.MAV_COMP_ID_AUTOPILOT1
_OWN_COMPONENT = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
_IGNORE_YAW = mavlink.POSITION_TARGET_TYPEMASK_YAW_IGNORE | mavlink.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE
_BY_NAME = -1  # as a parameter's index
_STATION_BEATS = 5  # of the autopilot, after which a silent ground station is forgotten
_MOST_READS = 4096  # in one call, so that a flood cannot hold up the setpoints


class GlobalPosition(NamedTuple):
    lat_e7: int  # in 1e-7 degrees
    lon_e7: int
    alt_m: float  # above sea level


class AutopilotLink:
    """Each method raises `LinkError` when the connection breaks. Only the constructor may block."""

    def __init__(self, autopilot: Autopilot) -> None:
        self.system_id = autopilot.system_id
        self.url = autopilot.url
        self.other_autopilots: set[int] = set()
        """The system ids of the other autopilots that it has heard."""
        self._station_silences: dict[int, int] = {}  # by system id: the autopilot's heartbeats since the station's own
        self._port = MavlinkPort(autopilot.url)
        self._codec = mavlink.MAVLink(self._port, USUAL_STATION, _OWN_COMPONENT)
        self._codec.robust_parsing = True

    @property
    def own_system(self) -> int:
        """The system id under which this program sends."""
        return int(self._codec.srcSystem)

    @property
    def stations(self) -> set[int]:
        """The system ids of the other ground stations that it has heard of late."""
        return set(self._station_silences)

    def send_as(self, system_id: int) -> None:
        self._codec.srcSystem = system_id

    def receive(self) -> list[Message]:
        """All messages that have come from the autopilot."""
        messages: list[Message] = []
        for _ in range(_MOST_READS):
            data = self._port.read()
            if not data:
                break
            messages += self._codec.parse_buffer(data) or []
        for message in messages:
            if message.get_type() == "HEARTBEAT":
                self._note_sender(message)
        return [message for message in messages if self._is_from_autopilot(message)]

    def close(self) -> None:
        self._port.close()

    def send_heartbeat(self) -> None:
        """Send a ground station's heartbeat, since PX4 explains its refusals to ground stations alone."""
        self._codec.heartbeat_send(
            type=mavlink.MAV_TYPE_GCS,
            autopilot=mavlink.MAV_AUTOPILOT_INVALID,
            base_mode=0,
            custom_mode=0,
            system_status=mavlink.MAV_STATE_ACTIVE,
        )

    def send_command(self, command: MavCommand) -> None:
        self._send(
            "command_long",
            command=command.number,
            confirmation=0,
            param1=command.param1,
            param2=command.param2,
            param3=command.param3,
            param4=command.param4,
            param5=command.param5,
            param6=command.param6,
            param7=command.param7,
        )

    def send_global_setpoint(
        self, time_s: float, position: GlobalPosition, velocity_mps: Floats, acceleration_mps2: Floats
    ) -> None:
        """Send a setpoint above sea level, the one frame that PX4 reads right. Vectors are east, north and up."""
        self._send(
            "set_position_target_global_int",
            coordinate_frame=mavlink.MAV_FRAME_GLOBAL_INT,
            lat_int=position.lat_e7,
            lon_int=position.lon_e7,
            alt=position.alt_m,
            **_setpoint_fields(time_s, velocity_mps, acceleration_mps2),
        )

    def send_local_setpoint(
        self, time_s: float, position_m: Floats, velocity_mps: Floats, acceleration_mps2: Floats
    ) -> None:
        """Send a setpoint whose position is from the estimator's origin. Vectors are east, north and up."""
        east_m, north_m, up_m = position_m
        self._send(
            "set_position_target_local_ned",
            coordinate_frame=mavlink.MAV_FRAME_LOCAL_NED,
            x=north_m,
            y=east_m,
            z=-up_m,
            **_setpoint_fields(time_s, velocity_mps, acceleration_mps2),
        )

    def send_reposition(self, position: GlobalPosition, speed_mps: float, change_mode: bool) -> None:
        """Send a plane toward a point."""
        self._send(
            "command_int",
            frame=mavlink.MAV_FRAME_GLOBAL,
            command=mavlink.MAV_CMD_DO_REPOSITION,
            current=0,
            autocontinue=0,
            param1=speed_mps,
            param2=change_mode,
            param3=0,  # the default loiter radius
            param4=math.nan,  # the default yaw
            x=position.lat_e7,
            y=position.lon_e7,
            z=position.alt_m,
        )

    def request_parameter(self, name: str) -> None:
        self._send("param_request_read", param_id=name.encode(), param_index=_BY_NAME)

    def request_mission_count(self) -> None:
        self._send("mission_request_list")

    def request_mission_item(self, number: int) -> None:
        self._send("mission_request_int", seq=number)

    def acknowledge_mission(self) -> None:
        self._send("mission_ack", type=mavlink.MAV_MISSION_ACCEPTED)

    def send_mission_count(self, count: int) -> None:
        """Begin to upload a mission. The autopilot then requests each item."""
        self._send("mission_count", count=count)

    def send_mission_item(self, number: int, command: int, lat_e7: int, lon_e7: int, height_m: float) -> None:
        """The height is above home."""
        self._send(
            "mission_item_int",
            seq=number,
            frame=mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT,
            command=command,
            current=0,
            autocontinue=1,
            param1=0,
            param2=0,
            param3=0,
            param4=0,
            x=lat_e7,
            y=lon_e7,
            z=height_m,
        )

    def _send(self, kind: str, **fields: object) -> None:
        """Send a message that is addressed to the autopilot."""
        send = getattr(self._codec, f"{kind}_send")
        send(target_system=self.system_id, target_component=_AUTOPILOT_COMPONENT, **fields)

    def _note_sender(self, heartbeat: Message) -> None:
        """Keep track of the other ground stations and autopilots on this link."""
        system_id = heartbeat.get_srcSystem()
        if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_INVALID:
            if heartbeat.type == mavlink.MAV_TYPE_GCS and heartbeat.get_srcComponent() != _OWN_COMPONENT:
                self._station_silences[system_id] = 0
        elif system_id != self.system_id:
            self.other_autopilots.add(system_id)
        else:
            self._station_silences = {
                station: beats + 1 for station, beats in self._station_silences.items() if beats < _STATION_BEATS
            }

    def _is_from_autopilot(self, message: Message) -> bool:
        if message.get_type() == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_INVALID:
            return False
        return bool(message.get_srcSystem() == self.system_id and message.get_srcComponent() == _AUTOPILOT_COMPONENT)


def _setpoint_fields(time_s: float, velocity_mps: Floats, acceleration_mps2: Floats) -> dict[str, float]:
    """The fields that global and local setpoints share. MAVLink's axes are north, east and down."""
    return {
        "time_boot_ms": round(time_s * 1000) % 2**32,
        "type_mask": _IGNORE_YAW,
        "vx": velocity_mps[1],
        "vy": velocity_mps[0],
        "vz": -velocity_mps[2],
        "afx": acceleration_mps2[1],
        "afy": acceleration_mps2[0],
        "afz": -acceleration_mps2[2],
        "yaw": 0,
        "yaw_rate": 0,
    }
