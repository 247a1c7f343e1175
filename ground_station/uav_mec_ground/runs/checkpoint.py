"""The station's state on disk, written before each tick's orders leave, so that a restart knows what is in the air.

The state of a part is its public attributes. Those with an underscore are derived from the scenario, or short-lived.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from uav_mec_core import wire
from uav_mec_core.disk import write_file
from uav_mec_core.messages import Devices, Phase, TaskLoad, Tasks, Telemetry, UavState, Waypoints
from uav_mec_planner import InputError

from ..fleet.events import Event
from ..flight.dispatcher import Intention
from ..mission.sorties import Absence, Sortie, Stage

_TYPES = (Absence, TaskLoad, Tasks, Devices, Event, Intention, Phase, Sortie, Stage, Telemetry, UavState, Waypoints)


def save(path: Path, mission: str, parts: Sequence[object]) -> None:
    write_file(path, wire.pack({"mission": mission, "parts": wire.public_state(parts)}), durable=False)


def saved_mission(path: Path) -> str | None:
    return str(_read(path)["mission"]) if path.is_file() else None


def restore(path: Path, parts: Sequence[object]) -> None:
    wire.restore_state(parts, _read(path)["parts"])


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(wire.unpack(path.read_bytes(), _TYPES))
    except ValueError as error:
        raise InputError(f"{path}: {error}; start a new run in another folder") from None
