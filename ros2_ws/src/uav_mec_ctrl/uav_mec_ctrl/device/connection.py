"""A device's sockets: to the gateway, and by which other threads wake the one that serves it."""

import secrets
import socket
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.auth import certs

from ..tasks import protocol

_LINGER_MS = 200
_HEARTBEAT_MS = 1000
_WAKE_BYTES = 2**16


class GatewayConnection:
    """It connects again by itself. Any thread may call `wake`; only one may use the rest."""

    def __init__(self, address: str, device_id: str, keys: Path | None) -> None:
        """Raises `ValueError` for an address or keys that cannot be used."""
        if address.startswith("tcp://") and keys is None:
            raise ValueError("over TCP a device needs keys; pass keys=, a folder with its files from `fly --task-keys`")
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.routing_id = secrets.token_hex(protocol.SESSION_BYTES).encode()
        self._socket.immediate = True  # nothing is queued while there is no connection
        self._socket.maxmsgsize = protocol.MAX_FRAME_BYTES
        self._socket.heartbeat_ivl = _HEARTBEAT_MS
        self._socket.heartbeat_timeout = int(protocol.SESSION_TIMEOUT_S * 1000)
        self._auth_failures = self._socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        try:
            if keys is not None:
                self._use_keys(keys, device_id)
            self._socket.connect(address)
        except (OSError, ValueError, zmq.ZMQError) as error:
            self._context.destroy(linger=0)
            raise ValueError(f'cannot connect to "{address}": {error}; check the address, and any keys') from None

        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._poller = zmq.Poller()
        for source in (self._socket, self._auth_failures, self._wake_reader.fileno()):
            self._poller.register(source, zmq.POLLIN)

    def wake(self) -> None:
        """Make `wait` return."""
        with suppress(OSError):
            self._wake_writer.send(b"!")

    def wait(self, timeout_s: float) -> None:
        """Block until something arrives, `wake` is called, or the time is up."""
        ready = dict(self._poller.poll(round(timeout_s * 1000)))
        if self._wake_reader.fileno() in ready:
            self._wake_reader.recv(_WAKE_BYTES)

    def take_auth_failure(self) -> bool:
        """Whether the gateway has turned this device's key down since the last call."""
        if not self._auth_failures.poll(0):
            return False
        self._auth_failures.recv_multipart()
        return True

    def receive(self) -> bytes | None:
        """The next frame from the gateway; None if there is none."""
        return self._socket.recv() if self._socket.poll(0) else None

    def send(self, kind: str, **fields: object) -> bool:
        """Send a message. Returns False while there is no connection."""
        if not self._socket.poll(0, zmq.POLLOUT):
            return False
        try:
            self._socket.send(protocol.encode(kind, **fields), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def close(self) -> None:
        self._context.destroy(linger=_LINGER_MS)
        self._wake_reader.close()
        self._wake_writer.close()

    def _use_keys(self, keys: Path, device_id: str) -> None:
        gateway_public, _ = certs.load_certificate(keys / protocol.GATEWAY_KEY)
        public, secret = certs.load_certificate(protocol.secret_key(protocol.device_key(keys, device_id)))
        self._socket.curve_serverkey = gateway_public
        self._socket.curve_publickey = public
        self._socket.curve_secretkey = secret or b""
