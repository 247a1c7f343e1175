"""Reads ArduPlane's stored mission, to see that it holds a landing sequence and how much room that takes."""

import math
from itertools import dropwhile

from pymavlink.dialects.v20 import common as mavlink

from .link import Link, Message


class StoredMission:
    """It is read again and again, so that a mended one is seen."""

    def __init__(self) -> None:
        self.items: list[Message] | None = None
        """As last read in full."""
        self._count = math.inf
        self._read: list[Message] = []

    def ask(self, link: Link) -> None:
        """Begin a reading, or repeat the request that was lost."""
        if self._count == math.inf:
            link.send("mission_request_list")
        else:
            link.send("mission_request_int", len(self._read))

    def take(self, link: Link, message: Message) -> None:
        kind = message.get_type()
        if (
            not kind.startswith("MISSION_")
            or getattr(message, "mission_type", None) != mavlink.MAV_MISSION_TYPE_MISSION
        ):
            return
        if kind == "MISSION_COUNT":
            self._count, self._read = message.count, []
        elif kind == "MISSION_ITEM_INT" and message.seq == len(self._read) < self._count < math.inf:
            self._read.append(message)
        else:
            if kind == "MISSION_ACK":  # a refusal, for the mission has changed
                self._count = math.inf
            return
        if len(self._read) < self._count:
            self.ask(link)
        else:
            link.send("mission_ack", mavlink.MAV_MISSION_ACCEPTED)
            self.items, self._count = self._read, math.inf

    @property
    def landing_sequence(self) -> list[Message]:
        """The items with a place, from the first DO_LAND_START to the last NAV_LAND. Empty without both."""
        onward = list(dropwhile(lambda item: item.command != mavlink.MAV_CMD_DO_LAND_START, self.items or []))
        backward = dropwhile(lambda item: item.command != mavlink.MAV_CMD_NAV_LAND, reversed(onward))
        return [item for item in backward if item.command <= mavlink.MAV_CMD_NAV_LAST and (item.x or item.y)][::-1]
