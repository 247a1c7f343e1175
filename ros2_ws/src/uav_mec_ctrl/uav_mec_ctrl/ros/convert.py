"""The plain messages to and from their ROS twins, field by field.

rclpy corrupts a number of the wrong Python type without a word, so every value is cast here to its field's type.
"""

import array
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache, partial
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from builtin_interfaces.msg import Time
from std_msgs.msg import Header
from uav_mec_interfaces import msg

from uav_mec_core import Floats, Ints
from uav_mec_core.messages import Devices, Waypoints

T = TypeVar("T")
Cast = Callable[[Any], Any]

FRAME = "map"
_COLUMNS = {(Waypoints, "positions_m"): 3, (Devices, "positions_m"): 2}  # tables that travel row by row


def stamp(time_s: float) -> Time:
    sec, nanosec = divmod(round(time_s * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def header(time_s: float, frame: str = FRAME) -> Header:
    return Header(stamp=stamp(time_s), frame_id=frame)


def to_ros(message: Any, slot_s: float, ros_message: Any = None, **labels: Any) -> Any:
    """`labels` fills the fields that only the twin has. Filling an earlier `twin` again is twice as fast."""
    ros_message = _twin(message, ros_message)
    restamp(ros_message.header, message.tick * slot_s)
    for field, value in labels.items():
        setattr(ros_message, field, value)
    return ros_message


def restamp(old: Header, time_s: float, frame: str = FRAME) -> None:
    old.stamp.sec, old.stamp.nanosec = divmod(round(time_s * 1e9), 10**9)
    old.frame_id = frame


def from_ros(kind: Callable[..., T], ros_message: Any) -> T:
    """Raises `ValueError` for an unknown state. Whether the values make sense is for the receiver to judge."""
    return kind(*[cast(getattr(ros_message, name)) for name, cast in _readers(kind)])


def _twin(message: Any, ros_message: Any = None) -> Any:
    kind: Any = type(message)
    ros_message = ros_message or getattr(msg, kind.__name__)()
    for field, cast in _writers(kind):
        value = getattr(message, field)
        setattr(ros_message, field, _twin(value, getattr(ros_message, field)) if cast is _twin else cast(value))
    return ros_message


def _twins(messages: Any) -> list[Any]:
    return [_twin(message) for message in messages]


@cache
def _writers(kind: Any) -> list[tuple[str, Cast]]:
    casts: dict[str, Cast] = {
        "boolean": bool,
        "double": float,
        "int64": int,
        "string": _text,
        "double[2]": _floats,
        "double[3]": _floats,
        "sequence<double>": lambda values: array.array("d", _floats(values).tobytes()),
        "sequence<int64>": lambda values: array.array("q", _ints(values).tobytes()),
        "sequence<string>": lambda values: [_text(value) for value in values],
        "sequence<uint8>": lambda data: array.array("B", data),
    }
    types = getattr(msg, kind.__name__).get_fields_and_field_types()
    names = [field.name for field in fields(kind) if field.name in types]
    return [(name, casts.get(types[name], _twins if types[name].startswith("sequence") else _twin)) for name in names]


@cache
def _readers(kind: Any) -> list[tuple[str, Cast]]:
    hints = get_type_hints(kind)
    return [(f.name, _reader(hints[f.name], _COLUMNS.get((kind, f.name)))) for f in fields(kind)]


def _reader(hint: Any, columns: int | None = None) -> Cast:
    if hint == Floats:
        return partial(_table, columns) if columns else _floats
    if hint == Ints:
        return _ints
    if get_origin(hint) is tuple:
        cast = _reader(get_args(hint)[0])
        return lambda values: tuple(map(cast, values))
    if isinstance(hint, type):
        return partial(from_ros, hint) if is_dataclass(hint) else hint
    return lambda text: text or None


def _text(value: str | Enum | None) -> str:
    return str(value.value) if isinstance(value, Enum) else value or ""


def _floats(values: Any) -> Floats:
    return np.asarray(values, np.float64)


def _ints(values: Any) -> Ints:
    return np.asarray(values, np.int64)


def _table(columns: int, values: Any) -> Floats:
    """A list that fills no whole rows stays flat, and is refused for its shape."""
    return _floats(values) if len(values) % columns else _floats(values).reshape(-1, columns)
