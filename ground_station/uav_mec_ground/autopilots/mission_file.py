"""One UAV's flight as MAVLink mission items, and the two file formats in which ground stations read those."""

import json
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

from uav_mec_core import Floats

from .fence.flight import FlightFence

_ANY_FIRMWARE = 0
_FIXED_WING = 1  # MAV_TYPE_FIXED_WING
_QUADROTOR = 2  # MAV_TYPE_QUADROTOR
_AUTO_CONTINUE = 1


class ItemCommand(IntEnum):
    """The values of MAVLink's MAV_CMD that missions use."""

    WAYPOINT = 16
    LOITER_TIME = 19
    RETURN = 20
    LAND = 21
    TAKE_OFF = 22
    CHANGE_SPEED = 178


class ItemFrame(IntEnum):
    """The values of MAVLink's MAV_FRAME that missions use."""

    ABOVE_SEA = 0
    NO_PLACE = 2  # PX4 refuses a command without a place in any other frame
    ABOVE_HOME = 3


class ItemPlace(NamedTuple):
    lat_deg: float = 0
    lon_deg: float = 0
    altitude_m: float = 0  # in the item's frame


class FenceCircle(NamedTuple):
    """A circle to keep out of."""

    centre_deg: Floats
    radius_m: float


@dataclass(frozen=True)
class MissionItem:
    command: ItemCommand
    frame: ItemFrame
    parameters: tuple[float, float, float, float] = (0, 0, 0, 0)
    place: ItemPlace = ItemPlace()  # noqa: RUF009


@dataclass(frozen=True, eq=False)
class MissionFile:
    """One UAV's flight, which can be written in either format."""

    uav: str
    fixed_wing: bool
    speed_mps: float
    home: MissionItem
    items: list[MissionItem]
    error_m: float  # the farthest that the plan's path is from the thinned one
    fences_deg: list[Floats]  # each [n, 2]: the polygon to stay inside, then those to keep out of
    circles: list[FenceCircle]
    geofence: FlightFence  # the same in metres, and what it cost to fit

    def as_plan(self) -> str:
        """The text of a QGroundControl `.plan` file."""
        mission = {
            "version": 2,
            "firmwareType": _ANY_FIRMWARE,
            "vehicleType": _FIXED_WING if self.fixed_wing else _QUADROTOR,
            "cruiseSpeed": self.speed_mps,
            "hoverSpeed": self.speed_mps,
            "plannedHomePosition": self.home.place,
            "items": [_plan_item(item, number) for number, item in enumerate(self.items, start=1)],
        }
        fences = [
            {"version": 1, "inclusion": index == 0, "polygon": ring_deg.tolist()}
            for index, ring_deg in enumerate(self.fences_deg)
        ]
        circles = [
            {"version": 1, "inclusion": False, "circle": {"center": centre_deg.tolist(), "radius": radius_m}}
            for centre_deg, radius_m in self.circles
        ]
        document = {
            "fileType": "Plan",
            "version": 1,
            "groundStation": "uav-mec",
            "mission": mission,
            "geoFence": {"version": 2, "polygons": fences, "circles": circles},
            "rallyPoints": {"version": 2, "points": []},
        }
        return json.dumps(document, indent=2) + "\n"

    def as_waypoints(self) -> str:
        """The text of a QGC WPL 110 file, whose first row is the home."""
        lines = ["QGC WPL 110"]
        for index, item in enumerate([self.home, *self.items]):
            is_current = int(index == 0)
            figures = [f"{value:.8f}" for value in (*item.parameters, *item.place)]
            cells = [index, is_current, item.frame.value, item.command.value, *figures, _AUTO_CONTINUE]
            lines.append("\t".join(map(str, cells)))
        return "\n".join(lines) + "\n"


def _plan_item(item: MissionItem, number: int) -> dict[str, Any]:
    return {
        "type": "SimpleItem",
        "command": item.command.value,
        "frame": item.frame.value,
        "autoContinue": True,
        "doJumpId": number,
        "params": [*item.parameters, *item.place],
    }
