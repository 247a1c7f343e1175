"""The planner service on TCP. It admits only clients whose keys it holds, and gives each a worker."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from uav_mec_core import InputError
from uav_mec_core.keys import SERVER_SECRET, read_key
from uav_mec_core.wire import pack

from ..requests import Refusal
from .protocol import MAX_MESSAGE_BYTES
from .worker import PlannerWorker

MAX_CLIENTS = 8
CLIENT_TIMEOUT_S = 3600.0  # after its last request, a client's worker is ended
_POLL_MS = 20
_REQUEST_FRAMES = 3  # the route, the client's name and the packed request


@dataclass
class _Client:
    """A ground station that has a worker here."""

    worker: PlannerWorker
    asked_s: float = 0.0  # when its last request came
    route: bytes | None = None  # where the reply goes, while one is due


class Server:
    """Relays each client's requests to its own worker, and the replies back."""

    def __init__(self, address: str, keys: Path, method_files: Sequence[Path] = ()) -> None:
        """Every public key in the folder `keys` admits a client. Methods may come from `method_files` alone."""
        if not address.startswith("tcp://"):
            raise InputError(f'cannot listen on "{address}"; write tcp://HOST:PORT')
        public, secret = read_key(keys / SERVER_SECRET)
        self._method_files = method_files
        self._clients: dict[bytes, _Client] = {}
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self._authenticator.configure_curve(location=keys)
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.curve_publickey = public
        self._socket.curve_secretkey = secret
        self._socket.curve_server = True
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        self._socket.rcvhwm = 2  # a client has one request at a time
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            fix = "write tcp://HOST:PORT with an address of this host and a free port"
            raise InputError(f'cannot listen on "{address}": {zmq.strerror(error.errno or 0)}; {fix}') from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def step(self) -> None:
        """Pass on the requests and replies that are ready, waiting a moment for one."""
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        for client in self._clients.values():
            poller.register(client.worker.socket, zmq.POLLIN)
        ready = dict(poller.poll(_POLL_MS))
        if self._socket in ready:
            frames = self._socket.recv_multipart()
            if len(frames) == _REQUEST_FRAMES:
                route, name, request = frames
                self._accept(route, name, request)
        for name, client in list(self._clients.items()):
            if time.monotonic() - client.asked_s > CLIENT_TIMEOUT_S:
                self._dismiss(name, "the planner service gave up")
            elif client.route is not None:
                self._relay_reply(name, client, client.route)

    def close(self) -> None:
        for client in self._clients.values():
            client.worker.close()
        self._socket.close(linger=0)
        self._authenticator.stop()
        self._context.term()

    def _accept(self, route: bytes, name: bytes, request: bytes) -> None:
        if name in self._clients and self._clients[name].route is not None:  # it has given up on its worker
            self._clients.pop(name).worker.close()
        if name not in self._clients:
            if len(self._clients) == MAX_CLIENTS:
                longest_silent = min(self._clients, key=lambda other: self._clients[other].asked_s)
                self._dismiss(longest_silent, "the planner service is full")
            self._clients[name] = _Client(worker=PlannerWorker(self._method_files))
        client = self._clients[name]
        client.route = route
        client.asked_s = time.monotonic()
        client.worker.send(request)

    def _relay_reply(self, name: bytes, client: _Client, route: bytes) -> None:
        try:
            reply = client.worker.receive()
            if reply is not None:
                self._socket.send_multipart([route, reply])
                client.route = None
        except ConnectionError as error:
            self._dismiss(name, str(error))

    def _dismiss(self, name: bytes, reason: str) -> None:
        """End a client's worker, and tell the client why if it waits for a reply."""
        client = self._clients.pop(name)
        client.worker.close()
        if client.route is not None:
            refusal = Refusal(kind="unavailable", reason=reason)
            self._socket.send_multipart([client.route, pack(refusal)])
