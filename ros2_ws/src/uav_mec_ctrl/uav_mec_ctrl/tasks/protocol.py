"""What a device and the gateway agree on. docs/tasks.md has the whole wire format."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

import msgpack

VERSION = 1
MAX_BYTES = 4 * 2**20
"""The largest size of a task, and of its result."""
MAX_FRAME_BYTES = MAX_BYTES + 2**12
MAX_OPEN = 500
"""The most unfinished tasks that one device may have."""
SESSION_BYTES = 16
"""The least length of a client's routing id, which is random so that no other client can claim its results."""
HELLO_INTERVAL_S = 0.5
SESSION_TIMEOUT_S = 10.0
GATEWAY_KEY = "gateway.key"

# The codes of the errors with which a run can end
RAISED = "raised"
TOO_LARGE = "too_large"
TIMEOUT = "timeout"
OUT_OF_MEMORY = "out_of_memory"
CRASHED = "crashed"

_MOST_FIELDS = 32

Message = dict[str, Any]


def encode(kind: str, **fields: object) -> bytes:
    return bytes(msgpack.packb({"type": kind, **fields}, unicode_errors="replace"))


def decode(frame: bytes) -> Message:
    """Raises `ValueError` for anything but a map with a type."""
    try:
        message = msgpack.unpackb(frame, max_array_len=2 * MAX_OPEN, max_map_len=_MOST_FIELDS)
    except (TypeError, ValueError, msgpack.UnpackException):
        message = None
    if not isinstance(message, dict) or not isinstance(message.get("type"), str):
        raise ValueError("a message must be one msgpack map with a type")
    return message


def device_key(folder: Path, device_id: str) -> Path:
    """The file of a device's public key."""
    return folder / f"device-{quote(device_id, safe='')}.key"


def secret_key(public_key: Path) -> Path:
    """The file of the secret key that belongs to a public one."""
    return public_key.with_name(f"{public_key.name}_secret")
