"""msgpack for the project's dataclasses, records, enums and arrays. Decoding builds only the types that it is given."""

from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import msgpack
import numpy as np
from pydantic import BaseModel

_TYPE = "$"
_DTYPES = {"f": "<f8", "i": "<i8", "b": "?"}


def pack(value: object) -> bytes:
    return bytes(msgpack.packb(value, default=_flatten, strict_types=True))


def unpack(data: bytes, types: Iterable[type]) -> Any:
    """Raises `ValueError` for anything but a packed value made of `types`."""
    known = {kind.__name__: kind for kind in types}

    def build(entries: dict[str, Any]) -> Any:
        name = entries.pop(_TYPE, None)
        if name is None:
            return entries
        if name == "tuple":
            return tuple(entries["value"])
        if name == "array":
            return np.frombuffer(entries["data"], _DTYPES[entries["kind"]]).reshape(entries["shape"]).copy()
        kind = known[name]
        if issubclass(kind, BaseModel):
            return kind.model_validate_json(entries["value"])
        return kind(entries["value"]) if issubclass(kind, Enum) else kind(**entries)

    try:
        return msgpack.unpackb(data, object_hook=build)
    except (KeyError, TypeError, ValueError, msgpack.UnpackException) as error:
        raise ValueError(f"not a uav-mec message: {error!r}") from None


def _flatten(value: object) -> object:
    if isinstance(value, np.ndarray):
        data = value.astype(_DTYPES[value.dtype.kind], copy=False).tobytes()
        return {_TYPE: "array", "kind": value.dtype.kind, "shape": list(value.shape), "data": data}
    if isinstance(value, np.generic):
        return value.item()
    name = type(value).__name__
    if isinstance(value, tuple):
        return {_TYPE: "tuple", "value": list(value)}
    if isinstance(value, Enum):
        return {_TYPE: name, "value": value.value}
    if isinstance(value, BaseModel):
        return {_TYPE: name, "value": value.model_dump_json()}
    if is_dataclass(value):
        return {_TYPE: name} | {field.name: getattr(value, field.name) for field in fields(value)}
    raise TypeError(f"cannot pack a {name}")
