"""The JSON Schema of a scenario file: the model's own, widened by the short forms that the reader resolves."""

from typing import Any

from ..model import Scenario
from ..model.scenario import Origin
from . import limits
from .rows import GEODETIC, TABLES


def scenario_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    keys, kinds = schema["properties"], schema["$defs"]
    degrees = {key: kinds[Origin.__name__]["properties"][key] for key in GEODETIC}
    defaults = {}
    for table, (singular, model, _) in TABLES.items():
        row = kinds[model.__name__]
        row["properties"] |= degrees
        del row["required"]  # `defaults` may give any of them
        defaults[singular] = _mapping({key: _or_range(value) for key, value in row["properties"].items()})
        count = {"type": "integer", "minimum": 0, "maximum": limits.ROWS[table]}
        file = {"type": "string", "description": "A CSV, .xlsx or GeoJSON file, relative to the scenario."}
        keys[table] = {"anyOf": [keys[table], file, _mapping({"random": count}) | {"required": ["random"]}]}
    keys["defaults"] = _mapping(defaults) | {"description": "For rows that leave them out. [low, high] is drawn."}
    kinds["Online"]["properties"]["arrivals"]["anyOf"].append({"type": "string"})
    site, path = kinds["Site"]["properties"], {"type": "string"}
    site["terrain"]["anyOf"].append(path)
    for key in ("buildings", "zones"):
        entries = {"type": "array", "items": {"anyOf": [path, site[key]["items"]]}}
        site[key] = {"anyOf": [path, entries], "description": site[key]["description"]}
    del kinds["Airspace"]["required"]
    schema["required"].remove("airspace")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema | {"description": "A uav-mec scenario."}


def _mapping(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _or_range(value: dict[str, Any]) -> dict[str, Any]:
    if not any(option.get("type") in ("number", "integer") for option in value.get("anyOf", [value])):
        return value
    span = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
    return {"anyOf": [value, span], "description": value.get("description", "")}
