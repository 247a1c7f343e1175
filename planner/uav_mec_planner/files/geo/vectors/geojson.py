"""The features of GeoJSON, of a Shapefile that was turned into it, and of EUROCAE ED-318, which extends it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_mec_core import Floats
from uav_mec_core.errors import warn

from ...documents import parse_json
from ..coordinates import coordinate_system
from .features import MISFORMED, NOWHERE, Drawing, Feature, FeatureError, misformed, placed

RECORD_SEPARATOR = "\x1e"  # which RFC 8142 puts before each feature of a sequence
_CLOSED_RING = 4  # the fewest points of a ring


def parse_documents(text: str, path: Path) -> Any:
    """The value in a JSON text; or a list of the values, if the text has one on each line."""
    if text.startswith(RECORD_SEPARATOR):
        records = [record for record in text.split(RECORD_SEPARATOR) if record.strip()]
        return parse_json(f"[{','.join(records)}]", path)
    first_line, _, rest = text.strip().partition("\n")
    if not (rest and _is_json(first_line)):
        return parse_json(text, path)
    lines = [f"{line}," if line.strip() else line for line in text.rstrip().split("\n")]
    array = "\n".join(lines).removesuffix(",")  # every line keeps its number, for errors
    return parse_json(f"[{array}]", path)


def geojson_features(path: Path, document: dict[str, Any]) -> list[Feature]:
    """The features of a collection, of one feature or of a bare geometry."""
    extras = document.get("properties")
    if document.get("exceededTransferLimit") or (isinstance(extras, dict) and extras.get("exceededTransferLimit")):
        warn(f"{path}: its server left features out (exceededTransferLimit); download a smaller area")
    features = []
    for number, entry in enumerate(_entries(document), 1):
        features.extend(_read_entry(entry, number))
    return placed(features, coordinate_system(document.get("crs"), path))


def shape_of(geometry: dict[str, Any]) -> shapely.Geometry:
    """A GeoJSON geometry other than a collection, without its altitudes."""
    kind = geometry["type"]
    if kind not in ("Polygon", "MultiPolygon", "LineString", "MultiLineString", "Point", "MultiPoint"):
        raise FeatureError(f"a {kind} is no geometry of GeoJSON; draw it as a polygon")
    coordinates = geometry["coordinates"]
    parts = coordinates if kind.startswith("Multi") else [coordinates]
    parts = [part for part in parts if len(part)]
    if kind.endswith("Polygon"):
        return shapely.MultiPolygon([_polygon(rings) for rings in parts])
    if kind.endswith("LineString"):
        return shapely.MultiLineString([_points(line) for line in parts])
    return shapely.MultiPoint(_points(parts)) if parts else NOWHERE


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except (RecursionError, ValueError):
        return False
    return True


def _entries(value: Any) -> Iterator[Any]:
    """The features in a document, whose collections may hold further collections."""
    if isinstance(value, dict) and isinstance(value.get("features"), list):
        for entry in value["features"]:
            yield from _entries(entry)
    elif isinstance(value, dict) and ("coordinates" in value or "geometries" in value) and "geometry" not in value:
        yield {"geometry": value}
    else:
        yield value


def _read_entry(entry: Any, number: int) -> list[Feature]:
    """A feature for each geometry of an entry."""
    name = str(number)
    properties = {}
    try:
        name = str(entry.get("id", number))
        properties = dict(entry.get("properties") or {})
        if entry["geometry"] is None:
            return [Feature(name=name, shape_deg=NOWHERE, properties=properties)]
        features = [
            Feature(name=name, shape_deg=shape_of(geometry), properties=properties | _volume(geometry))
            for geometry in _members(entry["geometry"])
        ]
    except MISFORMED as error:
        geometry = entry.get("geometry") if isinstance(entry, dict) else None
        return [misformed(name, properties, error, geometry)]
    if len(features) > 1 and any(feature.shape_deg.area for feature in features):  # a point may only hold a label
        return [feature._replace(drawing=Drawing.ANNOTATION) for feature in features]
    return features or [Feature(name=name, shape_deg=NOWHERE, properties=properties)]


def _members(geometry: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The single geometries in a geometry. Each takes the `layer` of its collection, unless it has its own."""
    if geometry["type"] != "GeometryCollection":
        yield geometry
        return
    for member in geometry["geometries"]:
        yield from _members({"layer": geometry.get("layer")} | member)


def _volume(geometry: dict[str, Any]) -> dict[str, Any]:
    """As properties, the limits and the radius that ED-318 puts in a geometry."""
    properties = dict(geometry.get("layer") or {})
    if radius_m := (geometry.get("extent") or {}).get("radius"):
        properties["radius_m"] = radius_m
    return properties


def _polygon(rings: list[Any]) -> shapely.Polygon:
    """A polygon, which is invalid if a ring has too few points."""
    closed_rings = []
    for ring in rings:
        points = _points(ring)
        closed_rings.append(points if len(points) >= _CLOSED_RING else np.resize(points, (_CLOSED_RING, 2)))
    return shapely.Polygon(closed_rings[0], closed_rings[1:])


def _points(positions: list[Any]) -> Floats:
    points = np.array([position[:2] for position in positions], dtype=float)
    if points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise ValueError("a position is not a pair of numbers")
    return points
