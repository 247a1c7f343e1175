"""Turns a validation error into a message with the file, the key and the mend, in a user's words."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from uav_mec_core import InputError, Scenario
from uav_mec_core.errors import listed, nearest, suggest

M = TypeVar("M", bound=BaseModel)

MOST_SHOWN = 8
_UNITS = {
    "_hz": "a number of hertz, such as 3e9",
    "_bits": "a number of bits, such as 1e6",
    "_w": "a number of watts, such as 0.1",
    "_m": "a number of metres, such as 100",
    "_s": "a number of seconds, such as 60",
    "_mps": "a number of metres a second, such as 20",
}
_MENDS = {  # by the start of pydantic's name for the error
    ("tuple_type", "list_type"): "write a list, in square brackets",
    ("model_", "dict_type", "mapping_type"): "write keys and their values, in braces",
    ("int_",): "write a whole number",
    ("bool_",): "write true or false",
    ("string_",): "write a name",
}
_SHAPES = {  # of the lists of a fixed length
    "x_m": "[west, east]",
    "y_m": "[south, north]",
    "lat_deg": "[south, north]",
    "lon_deg": "[west, east]",
    "altitude_m": "one height, or [lowest, highest]",
    "wind_mps": "[east, north]",
    "mean_velocity_mps": "[east, north]",
    "end_m": "[east, north]",
    "start_m": "[east, north, up]",
    "start_velocity_mps": "[east, north, up]",
    "outage_fit": "[K1, K2, K3, K4]",
    "track": "the path of a file, or rows of [time_s, x_m, y_m]",
}
_FREE_KEYS = ("expect", "columns", "scale")  # under which a user chooses the names
_OTHER_WORDS = {  # what people call a thing that has a key of another name
    r"no_?fly|nfz|polygon|fence|keep_?(out|in)|boundar|restricted|exclusion": (
        "a no-fly zone, or a polygon to stay inside, goes in site.zones"
    ),
    r"^(duration|(mission|flight)_(time|duration))": "the length of the service is time.horizon_s",
    r"obstacle": "obstacles go in site.buildings",
    r"^(dem|dtm|elevation)": "an elevation file goes in site.terrain",
    r"^(drones|fleet|vehicles)$": "the fleet goes in uavs",
    r"^(users|sensors|clients|ues)$": "what the fleet serves goes in devices",
}


def validated(source: object, model: type[M], value: Any, *location: str | int) -> M:
    """`location` is where in the file the value stands."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        details = sorted(_one_for_each_key(error), key=lambda detail: detail["type"] != "extra_forbidden")
    lines = [f"{source}: {_key_name(location + d['loc'])} {_complaint(d, model, location)}" for d in details]
    more = [f"and {len(lines) - MOST_SHOWN} more"] if len(lines) > MOST_SHOWN else []
    raise InputError("\n".join(lines[:MOST_SHOWN] + more).replace(":  is wrong:", ":"))


def refuse_unknown(source: object, prefix: str, values: Mapping[str, Any], known: Collection[str]) -> None:
    for key in values:
        if key not in known:
            raise InputError(f"{source}: {prefix}{key} {_unknown(key, known)}")


def refuse_other_format(source: object, document: dict[str, Any]) -> None:
    """Before anything else, since a newer file's other keys would only confuse."""
    if (version := document.get("format", 1)) != 1:
        newer = isinstance(version, int | float) and version > 1
        mend = "the file is from a newer release; upgrade uav-mec" if newer else "write format: 1"
        raise InputError(f"{source}: format is {_shown(version)[:40]}, and this release reads 1; {mend}")


def _one_for_each_key(error: ValidationError) -> Iterator[ErrorDetails]:
    """Without the names of a union's branches, and without a list's length where that only counts its valid items."""
    seen: set[tuple[str | int, ...]] = set()
    for detail in error.errors():
        last = len(detail["loc"]) - 1 if detail["type"] == "extra_forbidden" else -1
        place = tuple(
            part
            for index, part in enumerate(detail["loc"])
            if re.fullmatch(r"[a-z\d_]+", str(part)) or index == last or detail["loc"][index - 1] in _FREE_KEYS
        )
        if detail["type"] == "missing" and isinstance(place[-1], int):
            place, detail["type"] = place[:-1], "tuple_type"
        if place not in seen:
            yield {**detail, "loc": place}
        seen |= {place[:depth] for depth in range(len(place) + 1)}


def _key_name(location: tuple[str | int, ...]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _shown(value: object) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False)
    return '"' + " ".join(value.split()) + '"' if isinstance(value, str) else text


def _complaint(detail: ErrorDetails, model: Any, location: tuple[str | int, ...]) -> str:
    key = next((part for part in reversed(location + detail["loc"]) if isinstance(part, str)), "")
    if detail["type"] == "extra_forbidden":
        return _unknown(key, _keys_at(model, detail["loc"][:-1]))
    if detail["type"] == "missing":
        return "is missing; add it"
    shown, mend = "empty" if detail["input"] is None else _shown(detail["input"]), _mend(detail, key)
    return f"is {shown}; {mend}" if len(shown) <= 60 else f"is wrong: {mend}"


def _mend(detail: ErrorDetails, key: str) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind in ("tuple_type", "too_short", "too_long") and key in _SHAPES:
        return f"write {_SHAPES[key]}"
    if kind == "too_short":
        return f"give it {context['min_length']} or more entries"
    if kind == "too_long":
        return f"give it no more than {context['max_length']} entries"
    if kind in ("float_parsing", "float_type", "finite_number"):
        return "write " + next((unit for suffix, unit in _UNITS.items() if key.endswith(suffix)), "a number")
    if kind == "literal_error" and (choices := re.findall("'(.*?)'", context["expected"])):
        return suggest(str(detail["input"]), choices)
    plain = detail["msg"].removeprefix("Value error, ").replace("Input should be", "it should be")
    return next((mend for kinds, mend in _MENDS.items() if kind.startswith(kinds)), plain)


def _unknown(key: str, known: Collection[str]) -> str:
    """The mend is a key like it here, or our word for it, or where it goes, or else the keys to choose from."""
    homes = _homes(Scenario)
    if key in homes or not nearest(key, known):
        if hint := next((hint for words, hint in _OTHER_WORDS.items() if re.search(words, key.lower())), None):
            return f"is not a known key; {hint}"
        if (meant := nearest(key, homes)) and meant not in known and meant.startswith(key):
            return f"is not a known key here; {meant} goes {listed(homes[meant], 'or')}"
    return f"is not a known key; {suggest(key, known)}"


def _homes(model: type[BaseModel], place: str = "") -> dict[str, list[str]]:
    """For each key of a scenario, where it may stand."""
    homes: dict[str, list[str]] = {}
    for key, field in model.model_fields.items():
        homes.setdefault(key, []).append(f"under {place}" if place else "at the top level")
        for inner in _models_in(field.annotation):
            for inner_key, places in _homes(inner, f"{place}.{key}".lstrip(".")).items():
                homes.setdefault(inner_key, []).extend(places)
    return homes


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
