"""The autopilot's parameters, as far as they have been read. They are never set."""

import struct
from collections import Counter
from typing import NamedTuple, TypeAlias

from pymavlink.dialects.v20 import common as mavlink

from .link import Link, Message

Names: TypeAlias = dict[str, float]
"""A parameter's names in different releases, each with the factor that gives SI units."""

_ASKS_UNTIL_ABSENT = 6  # an autopilot does not answer for a parameter that it lacks


class Parameter(NamedTuple):
    name: str  # under which this autopilot has it
    value: float  # in SI units


class Parameters:
    def __init__(self) -> None:
        self._values: dict[str, float] = {}
        self._asks = Counter[str]()

    def get(self, names: Names) -> Parameter | None:
        return next((Parameter(name, self._values[name] * names[name]) for name in names if name in self._values), None)

    def settled(self, names: Names) -> bool:
        """Whether it has been read, or asked for so often that the autopilot must lack it."""
        return bool(self.get(names)) or all(self._asks[name] > _ASKS_UNTIL_ABSENT for name in names)

    def ask(self, link: Link, names: Names) -> None:
        found = self.get(names)
        for name in [found.name] if found else names:
            link.send("param_request_read", name.encode(), -1)
            self._asks[name] += 1

    def take(self, message: Message, px4: bool) -> None:
        value = message.param_value
        if px4 and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:  # its bytes, not its value
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        self._values[message.param_id] = value
