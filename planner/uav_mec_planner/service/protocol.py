"""What crosses a planner's socket: a packed request one way, and a packed reply the other."""

from dataclasses import dataclass
from typing import get_args

from uav_mec_core import Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Decision, Situation

from ..files.limits import MIB
from ..plans.plan import Plan
from ..requests import DecideRequest, Refusal, SolveRequest

MAX_MESSAGE_BYTES = 64 * MIB


@dataclass(frozen=True, eq=False)
class NextSlot:
    """A `DecideRequest` with the scenario and the method of the last one."""

    situation: Situation


REQUEST_TYPES = (SolveRequest, DecideRequest, NextSlot, Scenario, Situation, *get_args(Plan))
REPLY_TYPES = (Refusal, Decision, Allocation, Work, *get_args(Plan))
