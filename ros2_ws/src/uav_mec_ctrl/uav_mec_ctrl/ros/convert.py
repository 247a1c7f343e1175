"""Converts the plain messages to and from the ROS messages of the same name, field by field.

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


def to_ros(message: Any, slot_s: float, reused: Any = None, **labels: Any) -> Any:
    """The ROS message for a plain one, stamped with its tick.

    Args:
        reused: An earlier ROS message of that type to fill again, which is twice as fast as building one.
        labels: The fields that only the ROS message has.
    """
    ros_message = _filled(message, reused)
    restamp(ros_message.header, message.tick * slot_s)
    for name, value in labels.items():
        setattr(ros_message, name, value)
    return ros_message


def restamp(old: Header, time_s: float, frame: str = FRAME) -> None:
    """Give a header that is being reused its new time and frame."""
    old.stamp.sec, old.stamp.nanosec = divmod(round(time_s * 1e9), 10**9)
    old.frame_id = frame


def from_ros(kind: Callable[..., T], ros_message: Any) -> T:
    """The plain message of that kind. Whether its values make sense is for the receiver to judge.

    Raises:
        ValueError: A field that is an enum, such as a state, has an unknown value.
    """
    return kind(*[cast(getattr(ros_message, name)) for name, cast in _readers(kind)])


def _filled(message: Any, reused: Any = None) -> Any:
    kind: Any = type(message)
    ros_message = reused or getattr(msg, kind.__name__)()
    for name, cast in _writers(kind):
        value = getattr(message, name)
        if cast is _filled:
            setattr(ros_message, name, _filled(value, getattr(ros_message, name)))
        else:
            setattr(ros_message, name, cast(value))
    return ros_message


@cache
def _writers(kind: Any) -> list[tuple[str, Cast]]:
    """For each field that the ROS message has too, its name and the cast to the ROS type."""
    ros_types = getattr(msg, kind.__name__).get_fields_and_field_types()
    return [(field.name, _writer(ros_types[field.name])) for field in fields(kind) if field.name in ros_types]


def _writer(ros_type: str) -> Cast:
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
    if ros_type in casts:
        return casts[ros_type]
    if ros_type.startswith("sequence"):
        return lambda messages: [_filled(message) for message in messages]
    return _filled


@cache
def _readers(kind: Any) -> list[tuple[str, Cast]]:
    """For each field of a plain message, its name and the cast from the ROS type."""
    hints = get_type_hints(kind)
    return [(field.name, _reader(hints[field.name], _COLUMNS.get((kind, field.name)))) for field in fields(kind)]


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
    return lambda text: text or None  # an optional string


def _text(value: str | Enum | None) -> str:
    return str(value.value) if isinstance(value, Enum) else value or ""


def _floats(values: Any) -> Floats:
    return np.asarray(values, np.float64)


def _ints(values: Any) -> Ints:
    return np.asarray(values, np.int64)


def _table(columns: int, values: Any) -> Floats:
    """A list that fills no whole rows stays flat, and is refused for its shape."""
    return _floats(values) if len(values) % columns else _floats(values).reshape(-1, columns)
