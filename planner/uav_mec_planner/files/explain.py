"""Turns a validation error into a message with the file, the key and the fix, in a user's words."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from uav_mec_core import InputError, Scenario
from uav_mec_core.errors import listed, nearest, suggest

Model = TypeVar("Model", bound=BaseModel)
_Location: TypeAlias = tuple[str | int, ...]
"""The keys and list indices that lead to a value."""

MOST_SHOWN = 8  # mistakes in one message
_LONGEST_VALUE = 60  # characters, beyond which a value is not quoted
_LONGEST_FORMAT = 40
_UNKNOWN_KEY = "extra_forbidden"  # pydantic's name for that error
_UNITS = {  # by the end of a key
    "_hz": "a number of hertz, such as 3e9",
    "_bits": "a number of bits, such as 1e6",
    "_w": "a number of watts, such as 0.1",
    "_m": "a number of metres, such as 100",
    "_s": "a number of seconds, such as 60",
    "_mps": "a number of metres a second, such as 20",
}
_FIXES = {  # by the start of pydantic's name for the error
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


def validated(source: object, model: type[Model], value: Any, *location: str | int) -> Model:
    """`value` as a `model`. `location` is where it stands in the file `source`. Raises `InputError`."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        details = list(_one_for_each_key(error))
    details.sort(key=lambda detail: detail["type"] != _UNKNOWN_KEY)  # first, as a misspelt key causes other errors
    lines = [_explained(source, model, location, detail) for detail in details[:MOST_SHOWN]]
    if len(details) > MOST_SHOWN:
        lines.append(f"and {len(details) - MOST_SHOWN} more")
    raise InputError("\n".join(lines))


def refuse_unknown(source: object, prefix: str, values: Mapping[str, Any], known: Collection[str]) -> None:
    """Refuse a key of `values` that is not known. `prefix` is their place in the file, such as "defaults."."""
    for key in values:
        if key not in known:
            raise InputError(f"{source}: {prefix}{key} {_unknown(key, known)}")


def refuse_other_format(source: object, document: dict[str, Any]) -> None:
    """Refuse a `format` other than 1. Call it first, since errors in a newer file's other keys would only confuse."""
    version = document.get("format", 1)
    if version == 1:
        return
    is_newer = isinstance(version, int | float) and version > 1
    fix = "the file is from a newer release; upgrade uav-mec" if is_newer else "write format: 1"
    raise InputError(f"{source}: format is {_shown(version)[:_LONGEST_FORMAT]}, and this release reads 1; {fix}")


def _one_for_each_key(error: ValidationError) -> Iterator[ErrorDetails]:
    """The first error at each place in the file.

    A list that has a bad item also fails for its length, which counts only valid items. That error is left out.
    """
    covered: set[_Location] = set()
    for detail in error.errors():
        place = _place_in_file(detail)
        if detail["type"] == "missing" and isinstance(place[-1], int):  # a list of a fixed length is too short
            place = place[:-1]
            detail["type"] = "tuple_type"
        if place not in covered:
            detail["loc"] = place
            yield detail
        covered.update(place[:depth] for depth in range(len(place) + 1))


def _place_in_file(detail: ErrorDetails) -> _Location:
    """An error's location, without the names that pydantic adds for the branches of a union."""
    location = detail["loc"]
    place = []
    for index, part in enumerate(location):
        is_our_key = re.fullmatch(r"[a-z\d_]+", str(part))
        is_unknown_key = detail["type"] == _UNKNOWN_KEY and index == len(location) - 1
        is_free_key = location[index - 1] in _FREE_KEYS
        if is_our_key or is_unknown_key or is_free_key:
            place.append(part)
    return tuple(place)


def _explained(source: object, model: type[BaseModel], location: _Location, detail: ErrorDetails) -> str:
    """The line for one error in a `model` that stands at `location`."""
    place = location + detail["loc"]
    subject = f"{source}: {_dotted(place)}"
    key = next((part for part in reversed(place) if isinstance(part, str)), "")
    if detail["type"] == _UNKNOWN_KEY:
        known = _keys_at(model, detail["loc"][:-1])
        return f"{subject} {_unknown(key, known)}"
    if detail["type"] == "missing":
        return f"{subject} is missing; add it"
    shown = "empty" if detail["input"] is None else _shown(detail["input"])
    fix = _fix(detail, key)
    if len(shown) <= _LONGEST_VALUE:
        return f"{subject} is {shown}; {fix}"
    if place:
        return f"{subject} is wrong: {fix}"
    return f"{source}: {fix}"


def _dotted(location: _Location) -> str:
    """A location as a user writes it, such as `uavs[0].cpu_hz`."""
    parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in location]
    return "".join(parts).lstrip(".")


def _shown(value: object) -> str:
    """A value as a message quotes it, on one line."""
    if isinstance(value, str):
        one_line = " ".join(value.split())
        return f'"{one_line}"'
    return json.dumps(value, default=str, ensure_ascii=False)


def _fix(detail: ErrorDetails, key: str) -> str:
    """What to write for `key` in place of its bad value."""
    kind = detail["type"]
    context = detail.get("ctx", {})
    if kind in ("tuple_type", "too_short", "too_long") and key in _SHAPES:
        return f"write {_SHAPES[key]}"
    if kind == "too_short":
        return f"give it {context['min_length']} or more entries"
    if kind == "too_long":
        return f"give it no more than {context['max_length']} entries"
    if kind in ("float_parsing", "float_type", "finite_number"):
        number = next((unit for suffix, unit in _UNITS.items() if key.endswith(suffix)), "a number")
        return f"write {number}"
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"])
        if choices:
            return suggest(str(detail["input"]), choices)
    for kinds, fix in _FIXES.items():
        if kind.startswith(kinds):
            return fix
    return detail["msg"].removeprefix("Value error, ").replace("Input should be", "it should be")


def _unknown(key: str, known: Collection[str]) -> str:
    """The complaint about an unknown key.

    Its fix is a key like it here, or our word for it, or where it goes, or else the keys to choose from.
    """
    places = _places_of_keys(Scenario)
    if key in places or not nearest(key, known):
        for words, hint in _OTHER_WORDS.items():
            if re.search(words, key.lower()):
                return f"is not a known key; {hint}"
        meant = nearest(key, places)
        if meant and meant not in known and meant.startswith(key):
            return f"is not a known key here; {meant} goes {listed(places[meant], 'or')}"
    return f"is not a known key; {suggest(key, known)}"


def _places_of_keys(model: type[BaseModel], section: str = "") -> dict[str, list[str]]:
    """For each key in a model, at any depth, the places where it may stand. `section` is the model's own place."""
    places: dict[str, list[str]] = {}
    for key, field in model.model_fields.items():
        places.setdefault(key, []).append(f"under {section}" if section else "at the top level")
        inner_section = f"{section}.{key}" if section else key
        for inner_model in _models_in(field.annotation):
            for inner_key, inner_places in _places_of_keys(inner_model, inner_section).items():
                places.setdefault(inner_key, []).extend(inner_places)
    return places


def _keys_at(model: type[BaseModel], location: _Location) -> list[str]:
    """The keys that are allowed at a location within a model."""
    models = [model]
    for part in location:
        inner_models: list[type[BaseModel]] = []
        for outer in models:
            if isinstance(part, str) and part in outer.model_fields:
                inner_models.extend(_models_in(outer.model_fields[part].annotation))
        models = inner_models or models  # an index into a list leads to no new model
    return [key for each in models for key in each.model_fields]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models that a type annotation names, also inside unions and containers."""
    arguments = get_args(annotation)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in arguments:
        yield from _models_in(argument)
