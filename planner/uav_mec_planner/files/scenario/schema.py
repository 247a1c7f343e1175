"""The JSON Schema of a scenario file: the model's own, widened by the short forms that the reader resolves."""

from typing import Any, TypeAlias

from uav_mec_core import Scenario

from .. import limits
from ..geo.options import BuildingsFile, TerrainFile, ZonesFile
from .homes import Launch
from .positions import GEODETIC
from .rows import TABLES
from .sources import TableFile

_Schema: TypeAlias = dict[str, Any]

_TEXT = {"type": "string"}
_PATH = _TEXT
_TABLE_FILE = {"$ref": "#/$defs/TableFile"}


def scenario_schema() -> _Schema:
    schema = Scenario.model_json_schema()
    definitions = schema["$defs"]
    definitions["TableFile"] = TableFile.model_json_schema()
    definitions["Launch"] = Launch.model_json_schema()
    schema["properties"]["launch"] = {"$ref": "#/$defs/Launch"}

    origin = definitions["Origin"]["properties"]
    degrees = {key: _or(origin[key], _TEXT) for key in GEODETIC}
    origin.update(degrees)
    definitions["Launch"]["properties"].update(degrees)
    definitions["Device"]["properties"]["track"]["anyOf"] += [_PATH, _TABLE_FILE]
    definitions["Online"]["properties"]["arrivals"]["anyOf"].append(_PATH)
    _widen_tables(schema, degrees)
    _widen_site(definitions)
    _widen_airspace(definitions["Airspace"], degrees)
    schema["required"].remove("airspace")
    schema["description"] = "A uav-mec scenario."
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def _widen_tables(schema: _Schema, degrees: _Schema) -> None:
    """Let a table be a file or a count, and let its rows be in degrees and have defaults."""
    properties = schema["properties"]
    defaults = {}
    for name, kind in TABLES.items():
        row = schema["$defs"][kind.model.__name__]
        row["properties"].update(degrees)
        del row["required"]  # `defaults` may give any of them
        defaults[kind.singular] = _mapping({key: _or_range(value) for key, value in row["properties"].items()})
        file = _PATH | {"description": "A table or a map file, relative to the scenario."}
        forms = [properties[name], file, _TABLE_FILE, _count("random", limits.ROWS[name])]
        if name == "uavs":
            forms.append(_count("count", limits.ROWS[name]))
        properties[name] = {"anyOf": forms}
    properties["defaults"] = _mapping(defaults) | {"description": "For rows that leave them out. [low, high] is drawn."}


def _widen_site(definitions: _Schema) -> None:
    """Let a site name files for its terrain, buildings and zones."""
    properties = definitions["Site"]["properties"]
    for key, model in (("terrain", TerrainFile), ("buildings", BuildingsFile), ("zones", ZonesFile)):
        definitions[model.__name__] = model.model_json_schema()
        files = [_PATH, {"$ref": f"#/$defs/{model.__name__}"}]
        if model is TerrainFile:
            properties[key]["anyOf"] += files
            continue
        entries = {"type": "array", "items": {"anyOf": [*files, properties[key]["items"]]}}
        properties[key] = {"anyOf": [*files, entries], "description": properties[key]["description"]}


def _widen_airspace(airspace: _Schema, degrees: _Schema) -> None:
    """Let an airspace have one altitude, and edges that are in degrees or left out."""
    properties = airspace["properties"]
    properties["altitude_m"] = _or(properties["altitude_m"], {"type": "number", "exclusiveMinimum": 0})
    for key in GEODETIC:
        properties[key] = _pair(degrees[key]) | {"description": "Its edges, in place of metres."}
    del airspace["required"]


def _count(key: str, most: int) -> _Schema:
    """A table that is given as `{key: number of rows}`."""
    number = {"type": "integer", "minimum": 0, "maximum": most}
    return _mapping({key: number}) | {"required": [key]}


def _mapping(properties: _Schema) -> _Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _or_range(value: _Schema) -> _Schema:
    """The schema of a default: a number may also be a range."""
    options = value.get("anyOf", [value])
    if any(option.get("type") in ("number", "integer") for option in options):
        return _or(value, _pair({"type": "number"}))
    return value


def _or(value: _Schema, other: _Schema) -> _Schema:
    return {"anyOf": [value, other], "description": value.get("description", "")}


def _pair(item: _Schema) -> _Schema:
    return {"type": "array", "items": item, "minItems": 2, "maxItems": 2}
