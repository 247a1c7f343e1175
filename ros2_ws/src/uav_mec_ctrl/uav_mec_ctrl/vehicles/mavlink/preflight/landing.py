"""Reads ArduPlane's stored mission, to see that it holds a landing sequence and how much room that takes."""

import math

from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Scenario
from uav_mec_core.physics.circuits import CIRCUIT_HEIGHT_M
from uav_mec_core.physics.envelope import Envelope

from ..autopilot.link import AutopilotLink, Message
from ..autopilot.stacks import AUTOLAND
from ..autopilot.status import Status
from ..objections import Objection, routine
from .scenario import NO_CIRCUIT_MARGIN_M

# Values of RTL_AUTOLAND
_LAND_AFTER_CIRCLING = 1
_LAND_AT_ONCE = 2


class StoredMission:
    """The autopilot's mission. It is downloaded again and again, so that a fixed one is seen."""

    def __init__(self) -> None:
        self.items: list[Message] | None = None
        """The items of the last whole download."""
        self._count: int | None = None  # of the items in the download that is under way
        self._received: list[Message] = []

    def request(self, link: AutopilotLink) -> None:
        """Begin a download, or repeat the request that was lost."""
        if self._count is None:
            link.request_mission_count()
        else:
            link.request_mission_item(len(self._received))

    def take(self, link: AutopilotLink, message: Message) -> None:
        """Take in any message, and go on with the download if it is the next part."""
        if getattr(message, "mission_type", None) != mavlink.MAV_MISSION_TYPE_MISSION:
            return
        kind = message.get_type()
        if kind == "MISSION_COUNT":
            self._count = message.count
            self._received = []
            self._continue_download(link)
        elif kind == "MISSION_ITEM_INT" and self._count is not None and message.seq == len(self._received):
            self._received.append(message)
            self._continue_download(link)
        elif kind == "MISSION_ACK":  # a refusal, for the mission has changed
            self._count = None

    @property
    def landing_sequence(self) -> list[Message]:
        """The items with a place, from the first DO_LAND_START to the last NAV_LAND. Empty without both."""
        items = self.items or []
        starts = [number for number, item in enumerate(items) if item.command == mavlink.MAV_CMD_DO_LAND_START]
        landings = [number for number, item in enumerate(items) if item.command == mavlink.MAV_CMD_NAV_LAND]
        if not starts or not landings:
            return []
        sequence = items[starts[0] : landings[-1] + 1]
        return [item for item in sequence if item.command <= mavlink.MAV_CMD_NAV_LAST and (item.x or item.y)]

    def _continue_download(self, link: AutopilotLink) -> None:
        if len(self._received) == self._count:
            link.acknowledge_mission()
            self.items = self._received
            self._count = None
        else:
            self.request(link)


def landing_objection(
    status: Status, mission: StoredMission, envelope: Envelope, scenario: Scenario
) -> Objection | None:
    """ArduPlane lands only by a stored landing sequence. In company, that must stay inside its circuit."""
    autoland = status.parameters.get(AUTOLAND)
    if autoland and autoland.value not in (_LAND_AFTER_CIRCLING, _LAND_AT_ONCE):
        return Objection(
            f"{autoland.name} is {autoland.value:g}, so it would circle home for ever; set it to 2 (land at once)"
        )
    if mission.items is None:
        return routine("reading its stored mission")
    sequence = mission.landing_sequence
    if not sequence:
        return Objection(
            "it has no landing sequence, and would circle home for ever; store a mission with DO_LAND_START and LAND"
        )
    if len(scenario.uavs) == 1 or scenario.mission.tracking_margin_m >= NO_CIRCUIT_MARGIN_M:
        return None
    if autoland and autoland.value != _LAND_AT_ONCE:
        return Objection(
            f"{autoland.name} is {autoland.value:g}, so it would climb among the others to land; set it to 2"
        )
    return _circuit_objection(status, sequence, envelope, scenario)


def _circuit_objection(
    status: Status, sequence: list[Message], envelope: Envelope, scenario: Scenario
) -> Objection | None:
    places_m = [status.local_m(item.x, item.y)[:2] for item in sequence]
    reach_m = max(math.dist(place_m, envelope.home_m[:2]) for place_m in places_m)
    if reach_m > scenario.mission.circuit_radius_m:
        return Objection(
            f"its landing sequence leaves its circuit; raise mission.circuit_radius_m above {math.ceil(reach_m)}"
        )
    home_alt_m = status.last("HOME_POSITION").altitude / 1000
    top_m = max(_height_above_home_m(item, home_alt_m) for item in sequence)
    if top_m > CIRCUIT_HEIGHT_M:
        return Objection(
            f"its landing sequence climbs to {top_m:.0f} m, among the others; keep it under {CIRCUIT_HEIGHT_M:g}"
        )
    return None


def _height_above_home_m(item: Message, home_alt_m: float) -> float:
    if item.frame == mavlink.MAV_FRAME_GLOBAL:  # above sea level
        return float(item.z - home_alt_m)
    return float(item.z)
