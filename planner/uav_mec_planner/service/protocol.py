"""What crosses a planner's socket: a packed request one way, and a packed reply the other."""

from dataclasses import dataclass
from typing import get_args

from uav_mec_core import Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Decision, Situation
from uav_mec_core.wire import unpack

from ..check.decision import as_float64, type_fault
from ..files.limits import MIB
from ..plans.plan import Plan
from ..requests import DecideRequest, Refusal, RefusalKind, Reply, SolveRequest

MAX_MESSAGE_BYTES = 64 * MIB


@dataclass(frozen=True, eq=False)
class NextSlot:
    """A `DecideRequest` with the scenario and the method of the last one."""

    situation: Situation


REQUEST_TYPES = (SolveRequest, DecideRequest, NextSlot, Scenario, Situation, *get_args(Plan))
REPLY_TYPES = (Refusal, Decision, Allocation, Work, *get_args(Plan))


def unpack_reply(data: bytes) -> Reply:
    """The reply in a message from a planner, which is not trusted. Raises `ValueError` if it is misformed."""
    reply = unpack(data, REPLY_TYPES)
    if isinstance(reply, Decision):
        if fault := type_fault(reply):
            raise _misformed(fault)
        return as_float64(reply)
    if isinstance(reply, Refusal):
        is_known_kind = isinstance(reply.kind, str) and reply.kind in get_args(RefusalKind)
        if not is_known_kind or not isinstance(reply.reason, str):
            raise _misformed("its refusal has no known kind, or no reason")
        return reply
    if isinstance(reply, Plan):
        return reply
    raise _misformed("it is no plan, decision or refusal")


def _misformed(fault: str) -> ValueError:
    return ValueError(f"the planner service's reply is misformed: {fault}; run the same release on both hosts")
