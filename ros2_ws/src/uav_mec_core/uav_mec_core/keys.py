"""The CURVE keys by which a planner service and its ground stations know each other."""

from pathlib import Path

from zmq.auth import certs

from . import InputError

SERVER_PUBLIC = "server.key"
SERVER_SECRET = "server.key_secret"
CLIENT_SECRET = "client.key_secret"
_KEY_LENGTH = 40


def create_keys(folder: Path) -> None:
    """A pair for the server and one for its clients, in a new folder that only this user can read."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name in ("server", "client"):
        (folder / f"{name}.key_secret").touch(mode=0o600)
        certs.create_certificates(folder, name)


def read_key(path: Path, fix: str = "copy the file from the folder that `uav-mec serve` made") -> tuple[bytes, bytes]:
    """A file's public key and its secret one, which is empty in a public file. `fix` is the advice if it has none."""
    try:
        public, secret = certs.load_certificate(path)
    except (OSError, ValueError):
        public, secret = b"", None
    if len(public) != _KEY_LENGTH or (path.suffix == ".key_secret" and len(secret or b"") != _KEY_LENGTH):
        raise InputError(f"{path}: no CURVE key here; {fix}")
    return public, secret or b""
