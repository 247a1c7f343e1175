"""`uav-mec serve`."""

import signal
from contextlib import closing, suppress
from pathlib import Path

from uav_mec_core.keys import CLIENT_SECRET, SERVER_PUBLIC, SERVER_SECRET, create_keys
from uav_mec_planner.service.server import Server


def serve(address: str, *, keys: Path, allowed_files: list[Path]) -> None:
    if not any((keys / name).exists() for name in (SERVER_SECRET, SERVER_PUBLIC, CLIENT_SECRET)):
        create_keys(keys)
        print(f"made keys in {keys}; copy {SERVER_PUBLIC} and {CLIENT_SECRET} to the ground station")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it ends as at Ctrl-C
    with closing(Server(address, keys, allowed_files)) as server, suppress(KeyboardInterrupt):
        print(f"listening on {server.address}", flush=True)
        while True:
            server.step()
