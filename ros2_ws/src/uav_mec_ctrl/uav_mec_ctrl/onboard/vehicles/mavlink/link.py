"""A MAVLink 2 connection to one autopilot, which hears no other system or component."""

import re
from typing import Any, TypeAlias

from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_planner.model import InputError
from uav_mec_planner.model.rows import Autopilot

Message: TypeAlias = Any  # pymavlink has no types

OWN_SYSTEM = 255  # the one whose silence ArduPilot's failsafe watches by default
COMPONENT = mavlink.MAV_COMP_ID_AUTOPILOT1

_NETWORK = re.compile(r"(udpin|udpout|udp|tcp):([\w.-]+:(\d{1,5}))")
_SERIAL = re.compile(r"(/dev/[^,]+|COM\d+)(?:,(\d+))?")
_DEFAULT_BAUD = 57600
_MOST_READS = 4096  # in one call, so that a flood cannot hold up the setpoints


class _Tcp(mavutil.mavtcp):  # type: ignore[misc]
    def reconnect(self) -> None:
        raise ConnectionResetError("the autopilot closed the connection")


def check_url(url: str, where: str) -> None:
    """pymavlink's own dispatch would also replay a log or run a program, so only these forms reach it."""
    network = _NETWORK.fullmatch(url)
    if not (_SERIAL.fullmatch(url) or (network and 0 < int(network[3]) < 65536)):
        forms = "udpin:127.0.0.1:14540, udpout:HOST:PORT, tcp:HOST:PORT or /dev/ttyACM0,57600"
        raise InputError(f'{where} is "{url}"; write {forms}')


class Link:
    """Each method raises `OSError` when the connection breaks. Only the constructor may block."""

    def __init__(self, autopilot: Autopilot) -> None:
        self.system_id = autopilot.system_id
        self.strangers: set[int] = set()
        """The ids of the other autopilots that it has heard."""
        self._port = _open(autopilot.url)
        self._codec = mavlink.MAVLink(self._port, OWN_SYSTEM, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._codec.robust_parsing = True

    def receive(self) -> list[Message]:
        """All that has come from the autopilot."""
        messages: list[Message] = []
        for _ in range(_MOST_READS):
            if not (data := self._port.recv(4096)):
                break
            messages += self._codec.parse_buffer(data) or []
        return [message for message in messages if self._is_own(message)]

    def send(self, kind: str, *fields: object) -> None:
        """A message that is addressed to the autopilot; `fields` are those after the address."""
        getattr(self._codec, f"{kind}_send")(self.system_id, COMPONENT, *fields)

    def command(self, number: int, *parameters: float) -> None:
        self.send("command_long", number, 0, *parameters, *[0] * (7 - len(parameters)))

    def heartbeat(self) -> None:
        """As a ground station, to which alone PX4 explains its refusals."""
        self._codec.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE)

    def setpoint(self, time_s: float, place: tuple[int, int, float], *motion_ned: float) -> None:
        """Above sea level, which is the one frame that PX4 reads right; then velocity and acceleration."""
        no_yaw = mavlink.POSITION_TARGET_TYPEMASK_YAW_IGNORE | mavlink.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE
        header = (round(time_s * 1000) % 2**32, self.system_id, COMPONENT, mavlink.MAV_FRAME_GLOBAL_INT, no_yaw)
        self._codec.set_position_target_global_int_send(*header, *place, *motion_ned, 0, 0)

    def close(self) -> None:
        self._port.close()

    def _is_own(self, message: Message) -> bool:
        kind, system_id = message.get_type(), message.get_srcSystem()
        if kind == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_INVALID:
            return False
        if kind == "HEARTBEAT" and system_id != self.system_id:
            self.strangers.add(system_id)
        return bool(system_id == self.system_id and message.get_srcComponent() == COMPONENT)


def _open(url: str) -> Any:
    if serial := _SERIAL.fullmatch(url):
        return mavutil.mavserial(serial[1], baud=int(serial[2] or _DEFAULT_BAUD))
    scheme, _, address = url.partition(":")
    return _Tcp(address, retries=1) if scheme == "tcp" else mavutil.mavudp(address, input=scheme != "udpout")
