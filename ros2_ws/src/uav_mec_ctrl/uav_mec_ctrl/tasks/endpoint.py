"""The socket on which the gateway meets devices: a Unix socket for this user alone, or TCP with CURVE."""

import socket
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.auth import certs
from zmq.auth.thread import ThreadAuthenticator

from uav_mec_core import InputError
from uav_mec_core.keys import read_key

from .protocol import GATEWAY_KEY, MAX_FRAME_BYTES, device_key, secret_key

_QUEUED_MESSAGES = 64  # for each client and each way, within ZeroMQ
_LINGER_MS = 1000
_HIGHEST_PORT = 65535
_REPLACE_KEY = "delete this pair, and a new one will be made"


class ClientFrame(NamedTuple):
    route: bytes  # the sender's routing id
    frame: bytes  # empty if the message had several frames
    owner: str | None  # the device whose key the sender has proved, if there are keys


def create_keys(folder: Path, device_ids: Sequence[str]) -> list[Path]:
    """Make the pairs that are missing, where only this user can read them. Returns their public files."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    paths = [folder / GATEWAY_KEY] + [device_key(folder, device_id) for device_id in device_ids]
    missing = [path for path in paths if not path.exists() and not secret_key(path).exists()]
    for path in missing:
        secret_key(path).touch(mode=0o600)
        certs.create_certificates(folder, path.stem)
    return missing


class Endpoint:
    """A ROUTER socket that never waits. Raises `InputError` if it cannot listen, or could not do so safely."""

    def __init__(self, address: str, keys: Path | None, device_ids: Sequence[str]) -> None:
        check_address(address, keys)
        self._authenticator: ThreadAuthenticator | None = None
        self._file: Path | None = None
        self._owners: dict[str, str] = {}  # the device of each public key
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.maxmsgsize = MAX_FRAME_BYTES
        self._socket.rcvhwm = _QUEUED_MESSAGES
        self._socket.sndhwm = _QUEUED_MESSAGES
        self._socket.router_mandatory = True
        self._socket.router_handover = True
        try:
            if keys is not None:
                self._secure(keys, device_ids)
            self._listen(address)
        except zmq.ZMQError as error:
            self.close()
            fix = "give ipc:// a short path in a folder that exists, or tcp:// an address of this host and a free port"
            raise InputError(f'cannot listen on "{address}": {zmq.strerror(error.errno or 0)}; {fix}') from None
        except InputError:
            self.close()
            raise

    def receive(self) -> ClientFrame | None:
        """The next frame from any client; None if there is none."""
        try:
            route, frame, *more = self._socket.recv_multipart(zmq.NOBLOCK, copy=False)
        except zmq.Again:
            return None
        owner = self._owners[str(frame.get("User-Id"))] if self._authenticator else None
        return ClientFrame(route=route.bytes, frame=b"" if more else frame.bytes, owner=owner)

    def send(self, route: bytes, frame: bytes) -> bool:
        """Send a frame to a client. Returns False if that client is away, or is not reading."""
        try:
            self._socket.send_multipart([route, frame], zmq.NOBLOCK)
        except zmq.ZMQError:
            return False
        return True

    def callback(self, _domain: str, key: bytes) -> bool:
        """For the authenticator: whether that public key may connect."""
        return key.decode() in self._owners

    def close(self) -> None:
        self._socket.close(linger=_LINGER_MS)
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.term()
        if self._file is not None:
            self._file.unlink(missing_ok=True)
            self._file = None

    def _listen(self, address: str) -> None:
        self._socket.bind(address)
        if address.startswith("ipc://"):
            self._file = Path(address.removeprefix("ipc://")).absolute()
            self._file.chmod(0o600)

    def _secure(self, keys: Path, device_ids: Sequence[str]) -> None:
        for device_id in device_ids:
            path = device_key(keys, device_id)
            public, _ = read_key(path, _REPLACE_KEY)
            owner = self._owners.setdefault(public.decode(), device_id)
            if owner != device_id:
                raise InputError(f"{path}: {owner} has the same key; {_REPLACE_KEY}")
        public, secret = read_key(secret_key(keys / GATEWAY_KEY), _REPLACE_KEY)
        self._socket.curve_publickey = public
        self._socket.curve_secretkey = secret
        self._socket.curve_server = True
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(credentials_provider=self)


def check_address(address: str, keys: Path | None) -> None:
    """Raises `InputError` for an address at which the gateway cannot listen safely."""
    scheme, _, place = address.partition("://")
    if scheme == "tcp":
        port = place.rpartition(":")[2]
        if not (port.isdecimal() and 0 < int(port) <= _HIGHEST_PORT):
            raise InputError(f'the address of the tasks is "{address}"; write tcp://HOST:PORT, with a port from 1')
        if keys is None:
            raise InputError("over TCP, devices need keys; add --task-keys DIR, and they will be made there")
    elif scheme == "ipc" and place and not place.startswith(("@", "*")):  # those have no file, and so no permissions
        _check_path_is_free(place)
    else:
        raise InputError(f'the address of the tasks is "{address}"; write ipc://PATH or tcp://HOST:PORT')


def _check_path_is_free(path: str) -> None:
    """ZeroMQ would delete whatever is there, so only a socket that nobody listens on may be."""
    if not Path(path).exists():
        return
    if not Path(path).is_socket():
        raise InputError(f"{path}: this is there already, and is no socket; give ipc:// another path")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(path) == 0:
            raise InputError(f"{path}: something listens here already; give ipc:// another path")
