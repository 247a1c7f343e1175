"""Opens a vector map, and reads its features' properties."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from uav_mec_core import InputError

from ..archives import read_unpacked
from ..disk import decode
from ..documents import parse_json, parse_xml
from ..numbers import FOOT_M, DecimalMark, decimal_mark

_LENGTH = re.compile(
    r"""(?P<number>-?\d+(?:[.,]\d+)?)\s*(?:(?:m|meters?|metres?)|(?P<feet>ft|feet|'(?:\s*(?P<inches>\d+)")?))?""",
    re.IGNORECASE,
)
_INCHES_PER_FOOT = 12


def read_map(path: Path, wanted: str) -> Element | dict[str, Any]:
    """The XML or the JSON object in a file, which may be packed. `wanted` names the formats that the caller reads."""
    content = read_unpacked(path)
    if isinstance(content, dict):
        return content
    text = decode(content, path, wanted).lstrip()
    if text.startswith("<"):
        return parse_xml(text, path)
    if text.startswith("{"):
        return dict(parse_json(text, path))
    raise InputError(f"{path}: this is neither XML nor a JSON object; give {wanted}")


def features(document: dict[str, Any]) -> list[Any]:
    """The features of a GeoJSON document, which may be a collection, one feature or a bare geometry."""
    if isinstance(document.get("features"), list):
        return list(document["features"])
    if "geometry" in document:
        return [document]
    return [{"geometry": document}]


def first_of(properties: Mapping[str, Any], keys: Iterable[str]) -> Any:
    """The value of the first of these keys that has one, in any letter case; None if none has."""
    given = {str(key).strip().lower(): value for key, value in properties.items() if value not in (None, "")}
    return next((given[key] for key in keys if key in given), None)


def length_m(value: object) -> float | None:
    """The length in a number of metres, or in a text such as `12.5 m` or `40 ft`.

    It is None for anything else, and for the ambiguous `1,200`.
    """
    length = _LENGTH.fullmatch(str(value).strip())
    if length is None:
        return None
    digits = length["number"]
    if "," in digits and decimal_mark(digits) is DecimalMark.AMBIGUOUS:
        return None
    number = float(digits.replace(",", "."))
    if not length["feet"]:
        return number
    inches = int(length["inches"] or 0)
    return (number + inches / _INCHES_PER_FOOT) * FOOT_M


def local_tag(element: Element) -> str:
    """An XML element's tag, without its namespace."""
    return element.tag.rpartition("}")[2]


def kml_data(placemark: Element) -> dict[str, Any]:
    """A KML placemark's extended data, by name."""
    values = {}
    for data in placemark.iterfind(".//{*}Data"):
        values[data.get("name", "")] = data.findtext("{*}value")
    for data in placemark.iterfind(".//{*}SimpleData"):
        values[data.get("name", "")] = data.text
    return values


def kml_coordinates(element: Element) -> list[list[str]]:
    """The longitude, the latitude and any altitude of each point in a KML `coordinates` element."""
    text = re.sub(r"\s*,\s*", ",", element.text or "")
    return [point.split(",") for point in text.split()]
