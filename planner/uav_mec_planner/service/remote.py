"""A ground station's connection to `uav-mec serve` on another host."""

import uuid
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

from uav_mec_core import InputError
from uav_mec_core.keys import CLIENT_SECRET, SERVER_PUBLIC, read_key

from .protocol import MAX_MESSAGE_BYTES

_HEARTBEAT_MS = 1000
_HEARTBEAT_TIMEOUT_MS = 10_000


class Remote:
    """One connection, used like a `PlannerWorker`. After a fault, close it and open another with the same `name`."""

    def __init__(self, address: str, keys: Path, name: bytes) -> None:
        """`name` tells the server that an earlier request of the same name is no longer wanted."""
        bad_address = InputError(f'the planner\'s address is "{address}"; write tcp://HOST:PORT')
        if not address.startswith("tcp://"):
            raise bad_address
        server_public, _ = read_key(keys / SERVER_PUBLIC)
        public, secret = read_key(keys / CLIENT_SECRET)
        self._address = address
        self._name = name
        self._connected = False
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context.instance()
        self._socket = context.socket(zmq.DEALER)
        self._socket.curve_serverkey = server_public
        self._socket.curve_publickey = public
        self._socket.curve_secretkey = secret
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        self._socket.heartbeat_ivl = _HEARTBEAT_MS
        self._socket.heartbeat_timeout = _HEARTBEAT_TIMEOUT_MS
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        self._monitor = self._socket.get_monitor_socket(events, f"inproc://{uuid.uuid4()}")
        try:
            self._socket.connect(address)
        except zmq.ZMQError:
            self.close()
            raise bad_address from None

    def send(self, request: bytes) -> None:
        if self._socket.poll(0, zmq.POLLOUT):  # else the server has hung up, which `receive` reports
            self._socket.send_multipart([self._name, request])

    def receive(self, wait_s: float = 0) -> bytes | None:
        """The packed reply, once there is one. Raises `ConnectionError` if there never will be."""
        if self._socket.poll(int(wait_s * 1000)):
            return self._socket.recv()
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._connected = True
            elif self._connected:
                raise ConnectionError(f"the connection to the planner service at {self._address} broke")
            else:
                raise ConnectionRefusedError(f"the planner service at {self._address} hung up; check the keys")
        return None

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close(linger=0)
