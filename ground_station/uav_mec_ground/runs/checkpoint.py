"""The station's state on disk, written before each tick's orders leave, so that a restart knows what is in the air.

Each part of the station derives from a dataclass that declares its state, and the checkpoint keeps those fields. A tick
does not wait for the disk, so a power cut may leave the file empty or torn. A checksum shows that.
"""

import zlib
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from uav_mec_core import InputError, wire
from uav_mec_core.disk import write_file
from uav_mec_core.messages import Devices, Phase, TaskLoad, Tasks, Telemetry, UavState, Waypoints

from ..fleet.events import Event
from ..flight.order_book import Intention
from ..mission.phases import AbortCause
from ..mission.sorties import Absence, Sortie, Stage

# The types that a part's state may hold, besides plain values and arrays.
_RECORDS = (Devices, Event, Intention, Sortie, TaskLoad, Tasks, Telemetry, Waypoints)
_ENUMS = (AbortCause, Absence, Phase, Stage, UavState)


class Checkpoint:
    """Saves and restores the state of some parts, which must come in the same order each time."""

    def __init__(self, path: Path, parts: Sequence[Any]) -> None:
        self._path = path
        self._parts = parts
        self._layout = zlib.crc32(repr([_field_names(each) for each in (*parts, *_RECORDS)]).encode())

    def save(self, mission: str) -> None:
        states = [{name: getattr(part, name) for name in _field_names(part)} for part in self._parts]
        body = wire.pack({"layout": self._layout, "mission": mission, "states": states})
        write_file(self._path, wire.pack({"checksum": zlib.crc32(body), "body": body}), durable=False)

    def restore(self) -> None:
        """Raises `InputError`, and changes no part, if the file is damaged or has another layout."""
        saved = _read(self._path)
        if saved["layout"] != self._layout:
            raise _unusable(self._path)
        for part, state in zip(self._parts, saved["states"], strict=True):
            for name, value in state.items():
                setattr(part, name, value)


def saved_mission(path: Path) -> str | None:
    """The name of the mission in a checkpoint, or None if there is no such file."""
    return str(_read(path)["mission"]) if path.is_file() else None


def _field_names(record: Any) -> list[str]:
    return [field.name for field in fields(record)]


def _read(path: Path) -> dict[str, Any]:
    try:
        envelope = wire.unpack(path.read_bytes(), ())
        if zlib.crc32(envelope["body"]) == envelope["checksum"]:
            return dict(wire.unpack(envelope["body"], (*_RECORDS, *_ENUMS)))
    except (KeyError, TypeError, ValueError):
        pass
    raise _unusable(path)


def _unusable(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged, or is of another scenario or version of uav-mec, so the mission cannot be resumed; "
        "start a new run in another folder"
    )
