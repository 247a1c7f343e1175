"""The autopilot's parameters, as far as they have been read. They are never set."""

import struct
from collections import Counter
from typing import NamedTuple, TypeAlias

from pymavlink.dialects.v20 import common as mavlink

from .link import AutopilotLink, Message

Names: TypeAlias = dict[str, float]
"""A parameter's names in different releases, each with the factor that gives SI units."""

_REQUESTS_UNTIL_ABSENT = 6  # an autopilot does not answer for a parameter that it lacks


class Parameter(NamedTuple):
    name: str  # under which this autopilot has it
    value: float  # in SI units


class Parameters:
    def __init__(self) -> None:
        self._values: dict[str, float] = {}
        self._requests: Counter[str] = Counter()

    def get(self, names: Names) -> Parameter | None:
        for name, factor in names.items():
            if name in self._values:
                return Parameter(name=name, value=self._values[name] * factor)
        return None

    def settled(self, names: Names) -> bool:
        """Whether the parameter has been read, or requested so often that the autopilot must lack it."""
        if self.get(names):
            return True
        return all(self._requests[name] > _REQUESTS_UNTIL_ABSENT for name in names)

    def request(self, link: AutopilotLink, names: Names) -> None:
        """Request the parameter under each of its names, until one has been answered."""
        found = self.get(names)
        candidates = [found.name] if found else list(names)
        for name in candidates:
            link.request_parameter(name)
            self._requests[name] += 1

    def take(self, message: Message, px4: bool) -> None:
        """Take in a PARAM_VALUE."""
        value = message.param_value
        if px4 and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:  # PX4 sends an integer's bytes as a float
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        self._values[message.param_id] = value
