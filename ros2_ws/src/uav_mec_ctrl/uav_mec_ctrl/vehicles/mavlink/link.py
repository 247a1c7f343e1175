"""A MAVLink 2 connection to one autopilot, which hears no other system or component."""

import re
from typing import Any, TypeAlias

from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import InputError
from uav_mec_core.scenario.rows import Autopilot

Message: TypeAlias = Any  # pymavlink has no types

USUAL_STATION = 255  # the system id of most ground stations, whose silence ArduPilot's failsafe watches by default
COMPONENT, _OWN_COMPONENT = mavlink.MAV_COMP_ID_AUTOPILOT1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER

_NETWORK = re.compile(r"(udpin|udpout|udp|tcp):([\w.-]+:(\d{1,5}))")
_SERIAL = re.compile(r"(/dev/[^,]+|COM\d+)(?:,(\d+))?")
_DEFAULT_BAUD = 57600
_STATION_BEATS = 5  # of the autopilot, after which a silent ground station is forgotten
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
        self.system_id, self.url = autopilot.system_id, autopilot.url
        self.strangers: set[int] = set()
        """The ids of the other autopilots that it has heard."""
        self._stations: dict[int, int] = {}  # each with the number of the autopilot's heartbeats since its own
        self._port = _open(autopilot.url)
        self._codec = mavlink.MAVLink(self._port, USUAL_STATION, _OWN_COMPONENT)
        self._codec.robust_parsing = True

    @property
    def own_system(self) -> int:
        """As which it speaks."""
        return int(self._codec.srcSystem)

    @own_system.setter
    def own_system(self, system_id: int) -> None:
        self._codec.srcSystem = system_id

    @property
    def stations(self) -> set[int]:
        """The ids of the other ground stations that it has heard of late."""
        return set(self._stations)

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
        header = self._setpoint_header(time_s, mavlink.MAV_FRAME_GLOBAL_INT)
        self._codec.set_position_target_global_int_send(*header, *place, *motion_ned, 0, 0)

    def local_setpoint(self, time_s: float, *state_ned: float) -> None:
        """Position from the estimator's origin, velocity and acceleration."""
        header = self._setpoint_header(time_s, mavlink.MAV_FRAME_LOCAL_NED)
        self._codec.set_position_target_local_ned_send(*header, *state_ned, 0, 0)

    def close(self) -> None:
        self._port.close()

    def _setpoint_header(self, time_s: float, frame: int) -> tuple[int, ...]:
        no_yaw = mavlink.POSITION_TARGET_TYPEMASK_YAW_IGNORE | mavlink.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE
        return round(time_s * 1000) % 2**32, self.system_id, COMPONENT, frame, no_yaw

    def _is_own(self, message: Message) -> bool:
        kind, system_id = message.get_type(), message.get_srcSystem()
        if kind == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_INVALID:
            if message.type == mavlink.MAV_TYPE_GCS and message.get_srcComponent() != _OWN_COMPONENT:
                self._stations[system_id] = 0
            return False
        if kind == "HEARTBEAT" and system_id != self.system_id:
            self.strangers.add(system_id)
        elif kind == "HEARTBEAT":
            self._stations = {each: beats + 1 for each, beats in self._stations.items() if beats < _STATION_BEATS}
        return bool(system_id == self.system_id and message.get_srcComponent() == COMPONENT)


def _open(url: str) -> Any:
    if serial := _SERIAL.fullmatch(url):
        return mavutil.mavserial(serial[1], baud=int(serial[2] or _DEFAULT_BAUD))
    scheme, _, address = url.partition(":")
    if scheme == "tcp":
        return _Tcp(address, retries=1)
    port = mavutil.mavudp(address, input=scheme != "udpout")
    if scheme == "udpout" and address.startswith(("127.", "localhost:")):
        port.port.bind(("127.0.0.1", 0))  # or it would listen for the answers on every interface
    return port
