"""`uav-mec serve`."""

import signal
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from uav_mec_core.keys import CLIENT_SECRET, SERVER_PUBLIC, SERVER_SECRET, create_keys
from uav_mec_planner.service.server import Server


def serve(
    address: Annotated[str, typer.Argument(metavar="tcp://HOST:PORT", help="Where to listen.")],
    keys: Annotated[Path, typer.Option(metavar="DIR", help="Its keys. They are made there the first time.")],
    allow: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.py", exists=True, dir_okay=False, help="A file whose methods clients may run."),
    ] = None,
) -> None:
    """Run the planner service for ground stations on other hosts."""
    if not any((keys / name).exists() for name in (SERVER_SECRET, SERVER_PUBLIC, CLIENT_SECRET)):
        create_keys(keys)
        print(f"made keys in {keys}; copy {SERVER_PUBLIC} and {CLIENT_SECRET} to the ground station")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(Server(address, keys, allow or ())) as server, suppress(KeyboardInterrupt):
        print(f"listening on {server.address}", flush=True)
        while True:
            server.step()
