"""What the readers of XML maps share."""

import re
from typing import Any
from xml.etree.ElementTree import Element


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
