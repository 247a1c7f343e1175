"""The reasons for which a UAV is not ready, or no longer follows its waypoints."""

import re
from dataclasses import dataclass
from enum import Enum, auto


class ObjectionKind(Enum):
    PROBLEM = auto()  # the user may have to act
    ROUTINE = auto()  # a step of every start, which passes by itself
    MISSED_TAKE_OFF = auto()
    CONTROL_FAILED = auto()  # flight control raised an exception


@dataclass(frozen=True)
class Objection:
    text: str
    kind: ObjectionKind = ObjectionKind.PROBLEM


def routine(text: str) -> Objection:
    return Objection(text, ObjectionKind.ROUTINE)


def without_figures(text: str) -> str:
    """A text less its numbers, so that a figure that drifts does not make it a new one."""
    return re.sub(r"[-+]?[\d.]+", "", text)
