"""The dashboard's web server. It answers its own page only, and takes commands only with the run's token."""

import math
import re
import secrets
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from typing import Any, TypeAlias

from pydantic_core import to_json

from uav_mec_planner import InputError

from ...mission.operator import COMMANDS
from ...runs.folder import RunFolder
from .feed import Feed

Commander: TypeAlias = Callable[..., tuple[bool, str]]
"""Takes one of `COMMANDS`, and for a release perhaps a UAV's row, on a thread of the server's. Returns whether it was
accepted, and the answer."""

_LOOPBACK = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any port, so that an SSH tunnel works
_VIEW = re.compile(r"/api/view/(latest|\d{1,12})")
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_TOKEN_BYTES = 18
_POLL_INTERVAL_S = 0.05  # for a request to shut down
_LAST_CALL_S = 1.0  # a page that asked this recently gets this long to fetch the last frame


class Dashboard(ThreadingHTTPServer):
    """Serves from `start` until `close`. Without a `commander` it is a replay. Raises `OSError` for a busy port.

    `tick_s` is how long a tick should take on the wall clock, by which the page knows stale data; 0 in lock-step.
    """

    request_queue_size = 64

    def __init__(self, folder: RunFolder, port: int = 0, commander: Commander | None = None, tick_s: float = 0) -> None:
        self.feed = Feed(folder)
        self.commander = commander
        self.token = secrets.token_urlsafe(_TOKEN_BYTES)
        self.scene = self.feed.scene() | {"run": secrets.token_hex(8), "live": bool(commander), "tick_s": tick_s}
        self.pages = _static_pages()
        self._reading = threading.Lock()
        self._last_read_s = -math.inf
        super().__init__((_LOOPBACK, port), _PageHandler)

    @property
    def url(self) -> str:
        """The page's address. The token follows a #, which a browser keeps out of its requests."""
        page = f"http://{_LOOPBACK}:{self.server_address[1]}/"
        return f"{page}#{self.token}" if self.commander else page

    def start(self) -> None:
        threading.Thread(target=self.serve_forever, args=(_POLL_INTERVAL_S,), name="dashboard", daemon=True).start()

    def close(self) -> None:
        if self.commander and time.monotonic() < self._last_read_s + _LAST_CALL_S:
            time.sleep(_LAST_CALL_S)
        self.shutdown()
        self.server_close()

    def read_feed(self, read: Callable[[Feed], object]) -> object:
        """Call a function on the feed, which serves one thread at a time."""
        self._last_read_s = time.monotonic()
        with self._reading:
            return read(self.feed)

    def server_bind(self) -> None:
        """Bind without looking up the host's name, which can hang where there is no network."""
        TCPServer.server_bind(self)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], ConnectionError):  # which is a tab being closed
            super().handle_error(request, client_address)


def _static_pages() -> dict[str, bytes]:
    """The content of each of the page's files, by its path on the server."""
    paths = (files(__package__) / "static").iterdir()
    return {f"/{path.name}": path.read_bytes() for path in paths if _extension(path.name) in _TYPES}


def _extension(name: str) -> str:
    return name.rpartition(".")[2]


class _PageHandler(BaseHTTPRequestHandler):
    server: Dashboard
    timeout = 10  # for a browser that stops reading

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        page = "/index.html" if path == "/" else path
        if not self._from_own_page():
            self._refuse(HTTPStatus.FORBIDDEN, "open the address that uav-mec printed")
        elif page in self.server.pages:
            self._send(HTTPStatus.OK, self.server.pages[page], _TYPES[_extension(page)])
        elif path == "/api/scene":
            self._send_json(HTTPStatus.OK, self.server.scene)
        elif path == "/api/series":
            self._send_from_feed(Feed.series)
        elif match := _VIEW.fullmatch(path):
            index = None if match[1] == "latest" else int(match[1])
            self._send_from_feed(lambda feed: feed.view(index))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        command = self.path.removeprefix("/api/")
        releases = {f"release/{uav}": uav for uav in range(len(self.server.scene["uavs"]))}
        commander = self.server.commander
        if not self._from_own_page():
            self._refuse(HTTPStatus.FORBIDDEN, "commands are taken from the dashboard's own page only")
        elif commander is None or (command not in COMMANDS and command not in releases):
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such command")
        elif not self._has_token():
            self._refuse(HTTPStatus.FORBIDDEN, "this is not the run's token; open the address that uav-mec printed")
        else:
            accepted, message = commander("release", releases[command]) if command in releases else commander(command)
            self._send_json(HTTPStatus.OK if accepted else HTTPStatus.CONFLICT, {"message": message})

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""

    def _from_own_page(self) -> bool:
        """Whether the request is from this server's page.

        Another site's page shows in the origin; or in the host, if its name has been pointed at 127.0.0.1.
        """
        host = self.headers.get("Host", "")
        return bool(_OWN_HOST.fullmatch(host)) and self.headers.get("Origin") in (None, f"http://{host}")

    def _has_token(self) -> bool:
        given = self.headers.get("Authorization", "")
        return secrets.compare_digest(given.encode(), f"Bearer {self.server.token}".encode())

    def _send_from_feed(self, read: Callable[[Feed], object]) -> None:
        try:
            answer = self.server.read_feed(read)
        except (InputError, OSError) as error:
            self._refuse(HTTPStatus.GONE, str(error))
        else:
            self._send_json(HTTPStatus.OK, {"run": self.server.scene["run"], "data": answer})

    def _refuse(self, status: HTTPStatus, message: str) -> None:
        self._send_json(status, {"message": message})

    def _send_json(self, status: HTTPStatus, value: object) -> None:
        self._send(status, to_json(value, inf_nan_mode="null"), "application/json")

    def _send(self, status: HTTPStatus, body: bytes, kind: str) -> None:
        self.send_response(status)
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
