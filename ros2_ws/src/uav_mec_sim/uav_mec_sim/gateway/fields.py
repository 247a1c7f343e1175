"""Reads the fields of a client's message. Each function raises `ValueError` for a field that is not as it must be."""

from typing import Any

from uav_mec_ctrl.tasks.protocol import Message
from uav_mec_ctrl.tasks.runner import TaskResult

from ..validation import LONGEST_S

_LOCAL_ERRORS = ("raised", "timeout", "crashed", "out_of_memory", "too_large")
_MOST_DETAIL_CHARACTERS = 500


def read_field(message: Message, name: str, kind: type, default: object = None) -> Any:
    """A field of exactly that type. One that is nil counts as left out, and one without a default is required."""
    value = message.get(name)
    if value is None:
        value = default
    if type(value) is not kind:
        raise ValueError(f"{name} must be of type {kind.__name__}")
    return value


def read_seconds(message: Message, name: str, default: float) -> float:
    value = message.get(name)
    if value is None:
        return default
    if type(value) not in (int, float) or not 0 <= value <= LONGEST_S:
        raise ValueError(f"{name} must be a number of seconds")
    return float(value)


def read_task_ids(message: Message, name: str) -> list[int]:
    task_ids: list[int] = read_field(message, name, list, [])
    if any(type(task_id) is not int for task_id in task_ids):
        raise ValueError(f"{name} must be a list of task ids")
    return task_ids


def read_local_result(ran: Message, ticket: int) -> TaskResult:
    """The result that a `ran` message gives for the task with that ticket."""
    code = read_field(ran, "code", str, "")
    if code and code not in _LOCAL_ERRORS:
        raise ValueError(f"code must be empty, or one of {', '.join(_LOCAL_ERRORS)}")
    detail = read_field(ran, "detail", str, "")[:_MOST_DETAIL_CHARACTERS]
    return TaskResult(
        ticket=ticket,
        error=code,
        detail=" ".join(detail.split()),
        data=b"",
        busy_s=read_seconds(ran, "busy_s", 0.0),
        cpu_s=read_seconds(ran, "cpu_s", 0.0),
    )
