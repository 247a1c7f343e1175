"""The socket on which the gateway meets devices: a Unix socket for this user alone, or TCP with CURVE."""

import socket
from collections.abc import Sequence
from pathlib import Path

import zmq
from zmq.auth import certs
from zmq.auth.thread import ThreadAuthenticator

from uav_mec_core import InputError
from uav_mec_core.keys import read_key

from .protocol import GATEWAY_KEY, MAX_FRAME_BYTES, device_key

_QUEUED_MESSAGES = 64  # for each client and each way, within ZeroMQ
_LINGER_MS = 1000


def create_keys(folder: Path, device_ids: Sequence[str]) -> list[Path]:
    """Make the pairs that are missing, where only this user can read them. Returns their public files."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    paths = [folder / GATEWAY_KEY, *(device_key(folder, device_id) for device_id in device_ids)]
    made = [path for path in paths if not path.exists() and not _secret(path).exists()]
    for path in made:
        _secret(path).touch(mode=0o600)
        certs.create_certificates(folder, path.stem)
    return made


class Endpoint:
    """A ROUTER socket that never waits. Raises `InputError` if it cannot listen, or could not do so safely."""

    def __init__(self, address: str, keys: Path | None, device_ids: Sequence[str]) -> None:
        check_address(address, keys)
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = router = self._context.socket(zmq.ROUTER)
        self._authenticator: ThreadAuthenticator | None = None
        self._file: Path | None = None
        self._owners: dict[str, str] = {}  # the device of each public key
        router.maxmsgsize, router.rcvhwm, router.sndhwm = MAX_FRAME_BYTES, _QUEUED_MESSAGES, _QUEUED_MESSAGES
        router.router_mandatory = router.router_handover = True
        try:
            if keys is not None:
                self._secure(keys, device_ids)
            router.bind(address)
            if address.startswith("ipc://"):
                self._file = Path(address.removeprefix("ipc://")).absolute()
                self._file.chmod(0o600)
        except zmq.ZMQError as error:
            self.close()
            mend = "give ipc:// a short path in a folder that exists, or tcp:// an address of this host and a free port"
            raise InputError(f'cannot listen on "{address}": {zmq.strerror(error.errno or 0)}; {mend}') from None
        except InputError:
            self.close()
            raise

    def receive(self) -> tuple[bytes, bytes, str | None] | None:
        """The sender's routing id, its frame, and the device whose key it has proved if there are keys."""
        try:
            route, frame, *more = self._socket.recv_multipart(zmq.NOBLOCK, copy=False)
        except zmq.Again:
            return None
        owner = self._owners[str(frame.get("User-Id"))] if self._authenticator else None
        return route.bytes, b"" if more else frame.bytes, owner

    def send(self, route: bytes, frame: bytes) -> bool:
        """False if that client is away, or is not reading."""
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

    def _secure(self, keys: Path, device_ids: Sequence[str]) -> None:
        for device_id in device_ids:
            path = device_key(keys, device_id)
            if (other := self._owners.setdefault(_read(path)[0].decode(), device_id)) != device_id:
                raise InputError(f"{path}: {other} has the same key; delete this pair, and a new one will be made")
        self._socket.curve_publickey, self._socket.curve_secretkey = _read(_secret(keys / GATEWAY_KEY))
        self._socket.curve_server = True
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(credentials_provider=self)


def check_address(address: str, keys: Path | None) -> None:
    scheme, _, place = address.partition("://")
    if scheme == "tcp":
        port = place.rpartition(":")[2]
        if not (port.isdecimal() and 0 < int(port) < 2**16):
            raise InputError(f'the address of the tasks is "{address}"; write tcp://HOST:PORT, with a port from 1')
        if keys is None:
            raise InputError("over TCP, devices need keys; add --task-keys DIR, and they will be made there")
    elif scheme != "ipc" or not place or place[0] in "@*":
        raise InputError(f'the address of the tasks is "{address}"; write ipc://PATH or tcp://HOST:PORT')
    elif Path(place).exists():  # ZeroMQ would delete whatever is there
        if not Path(place).is_socket():
            raise InputError(f"{place}: this is there already, and is no socket; give ipc:// another path")
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            if not probe.connect_ex(place):
                raise InputError(f"{place}: something listens here already; give ipc:// another path")


def _secret(public: Path) -> Path:
    return public.with_name(f"{public.name}_secret")


def _read(path: Path) -> tuple[bytes, bytes]:
    return read_key(path, "delete this pair, and a new one will be made")
