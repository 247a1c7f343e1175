"""Turns a validation error into a message with the file, the key and the mend."""

import json
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..model import InputError
from ..model.errors import suggest

MOST_SHOWN = 8
_UNITS = {
    "_hz": "a number of hertz, such as 3e9",
    "_bits": "a number of bits, such as 1e6",
    "_w": "a number of watts, such as 0.1",
    "_m": "a number of metres, such as 100",
    "_s": "a number of seconds, such as 60",
    "_mps": "a number of metres a second, such as 20",
}


def explained(source: object, error: ValidationError, model: Any, prefix: tuple[str | int, ...] = ()) -> InputError:
    """`prefix` is where in the file the validated value stands."""
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    lines = [f"{source}: {_key_name(prefix + detail['loc'])} {_complaint(detail, model)}" for detail in details]
    more = [f"and {len(lines) - MOST_SHOWN} more"] if len(lines) > MOST_SHOWN else []
    return InputError("\n".join(lines[:MOST_SHOWN] + more))


def refuse_other_format(source: object, document: dict[str, Any]) -> None:
    """Before anything else, since a newer file's other keys would only confuse."""
    if (version := document.get("format", 1)) != 1:
        newer = isinstance(version, int | float) and version > 1
        mend = "the file is from a newer release; upgrade uav-mec" if newer else "write format: 1"
        raise InputError(
            f"{source}: format is {json.dumps(version, default=str)[:40]}, and this release reads 1; {mend}"
        )


def _key_name(location: tuple[str | int, ...]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _complaint(detail: ErrorDetails, model: Any) -> str:
    key = next((part for part in reversed(detail["loc"]) if isinstance(part, str)), "")
    if detail["type"] == "extra_forbidden":
        return f"is not a known key; {suggest(key, _keys_at(model, detail['loc'][:-1]))}"
    if detail["type"] == "missing":
        return "is missing; add it"
    mend = detail["msg"].removeprefix("Value error, ").replace("Input should be", "it should be")
    if detail["type"] in ("float_parsing", "float_type", "finite_number"):
        mend = "write " + next((unit for suffix, unit in _UNITS.items() if key.endswith(suffix)), "a number")
    shown = json.dumps(detail["input"], default=str)
    return f"is {shown}; {mend}" if len(shown) <= 60 else f"is wrong: {mend}"


def _keys_at(annotation: Any, location: tuple[str | int, ...]) -> list[str]:
    models = list(_models_in(annotation))
    for part in location:
        fields = [model.model_fields[part] for model in models if isinstance(part, str) and part in model.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [key for model in models for key in model.model_fields]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
