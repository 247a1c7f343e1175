"""The socket or serial line over which an autopilot is reached."""

import re
from typing import Any

from pymavlink import mavutil

from uav_mec_core import InputError

_NETWORK = re.compile(r"(udpin|udpout|udp|tcp):[\w.-]+:(?P<port>\d{1,5})")
_SERIAL = re.compile(r"(?P<device>/dev/[^,]+|COM\d+)(?:,(?P<baud>\d+))?")
_DEFAULT_BAUD = 57600
_HIGHEST_PORT = 65535
_READ_BYTES = 4096


class LinkError(OSError):
    """The connection to the autopilot cannot be opened, or has broken."""


def check_url(url: str, where: str) -> None:
    """Refuse all but the known forms of address: pymavlink's own dispatch would also replay a log or run a program."""
    if _SERIAL.fullmatch(url):
        return
    network = _NETWORK.fullmatch(url)
    if network and 0 < int(network["port"]) <= _HIGHEST_PORT:
        return
    forms = "udpin:127.0.0.1:14540, udpout:HOST:PORT, tcp:HOST:PORT or /dev/ttyACM0,57600"
    raise InputError(f'{where} is "{url}"; write {forms}')


class MavlinkPort:
    """Bytes to and from an autopilot. Every failure is a `LinkError`, and only the constructor may block."""

    def __init__(self, url: str) -> None:
        try:
            self._connection = _open(url)
        except Exception as error:  # pymavlink and pyserial have many ways to refuse an address
            raise LinkError(str(error)) from error

    def read(self) -> bytes:
        """Some of what has arrived; empty if nothing has."""
        try:
            return self._connection.recv(_READ_BYTES) or b""
        except OSError as error:
            raise LinkError(str(error)) from error

    def write(self, data: bytes) -> None:
        try:
            self._connection.write(data)
        except OSError as error:
            raise LinkError(str(error)) from error

    def close(self) -> None:
        try:
            self._connection.close()
        except OSError as error:
            raise LinkError(str(error)) from error


class _Tcp(mavutil.mavtcp):  # type: ignore[misc]
    """pymavlink's TCP client, but one that reports a closed connection."""

    def reconnect(self) -> None:
        raise ConnectionResetError("the autopilot closed the connection")


def _open(url: str) -> Any:
    if serial := _SERIAL.fullmatch(url):
        return mavutil.mavserial(serial["device"], baud=int(serial["baud"] or _DEFAULT_BAUD))
    scheme, _, address = url.partition(":")
    if scheme == "tcp":
        return _Tcp(address, retries=1)
    connection = mavutil.mavudp(address, input=scheme != "udpout")
    if scheme == "udpout" and address.startswith(("127.", "localhost:")):
        connection.port.bind(("127.0.0.1", 0))  # or it would listen for the answers on every interface
    return connection
