"""The JSON Schema of a scenario file: the model's own, widened by the short forms that the reader resolves."""

from typing import Any

from uav_mec_core import Scenario
from uav_mec_core.scenario.scenario import Origin

from .. import limits
from .homes import Launch
from .outliers import GEODETIC
from .rows import TABLES
from .sources import TableFile


def scenario_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    keys, kinds = schema["properties"], schema["$defs"]
    path, origin = {"type": "string"}, kinds[Origin.__name__]["properties"]
    degrees = {key: _or(origin[key], {"type": "string"}) for key in GEODETIC}
    origin |= degrees
    kinds |= {model.__name__: model.model_json_schema() for model in (TableFile, Launch)}
    options, device = {"$ref": "#/$defs/TableFile"}, kinds["Device"]["properties"]
    device["track"]["anyOf"] += [path, options]
    kinds["Launch"]["properties"] |= degrees
    keys["launch"] = {"$ref": "#/$defs/Launch"}
    defaults = {}
    for table, (singular, model, _) in TABLES.items():
        row = kinds[model.__name__]
        row["properties"] |= degrees
        del row["required"]  # `defaults` may give any of them
        defaults[singular] = _mapping({key: _or_range(value) for key, value in row["properties"].items()})
        count = {"type": "integer", "minimum": 0, "maximum": limits.ROWS[table]}
        file = path | {"description": "A table or a map file, relative to the scenario."}
        counts = [_mapping({key: count}) | {"required": [key]} for key in ("random", "count")[: 1 + (table == "uavs")]]
        keys[table] = {"anyOf": [keys[table], file, options, *counts]}
    keys["defaults"] = _mapping(defaults) | {"description": "For rows that leave them out. [low, high] is drawn."}
    kinds["Online"]["properties"]["arrivals"]["anyOf"].append({"type": "string"})
    site = kinds["Site"]["properties"]
    site["terrain"]["anyOf"].append(path)
    for key in ("buildings", "zones"):
        entries = {"type": "array", "items": {"anyOf": [path, site[key]["items"]]}}
        site[key] = {"anyOf": [path, entries], "description": site[key]["description"]}
    airspace = kinds["Airspace"]["properties"]
    airspace["altitude_m"] = _or(airspace["altitude_m"], {"type": "number", "exclusiveMinimum": 0})
    airspace |= {key: _pair(degrees[key]) | {"description": "Its edges, in place of metres."} for key in GEODETIC}
    del kinds["Airspace"]["required"]
    schema["required"].remove("airspace")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema | {"description": "A uav-mec scenario."}


def _mapping(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _or_range(value: dict[str, Any]) -> dict[str, Any]:
    if not any(option.get("type") in ("number", "integer") for option in value.get("anyOf", [value])):
        return value
    return _or(value, _pair({"type": "number"}))


def _or(value: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [value, other], "description": value.get("description", "")}


def _pair(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": 2, "maxItems": 2}
