"""The placemarks of KML."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from uav_mec_core import InputError

from ..lengths import Datum
from ..maps import kml_coordinates, kml_data
from .features import MISFORMED, NOWHERE, Drawing, Feature, Lid, misformed
from .geojson import shape_of

_DATUMS = {"relativeToGround": Datum.AGL, "absolute": Datum.AMSL}  # by a polygon's altitudeMode


def kml_features(path: Path, root: Element) -> Iterator[Feature]:
    """A feature for each polygon, and for each pin and path of a placemark that has no polygon."""
    if (link := root.find(".//{*}NetworkLink")) is not None:
        name = link.findtext("{*}name") or link.findtext(".//{*}href") or ""
        raise InputError(
            f'{path}: its network link "{name.strip()}" is not followed; save KML that holds all its placemarks itself'
        )
    for number, placemark in enumerate(root.iterfind(".//{*}Placemark"), 1):
        name = placemark.findtext("{*}name", "").strip()
        properties = {"description": placemark.findtext("{*}description")} | kml_data(placemark)
        if name:
            properties = {key: value for key, value in properties.items() if key.lower() != "name"} | {"name": name}
        try:
            features = _placemark_features(str(number), placemark, properties)
        except MISFORMED as error:
            coordinates = [kml_coordinates(element) for element in placemark.iterfind(".//{*}coordinates")]
            features = [misformed(str(number), properties, error, coordinates)]
        yield from features


def _placemark_features(name: str, placemark: Element, properties: dict[str, Any]) -> list[Feature]:
    if polygons := placemark.findall(".//{*}Polygon"):
        return [_polygon_feature(name, polygon, properties) for polygon in polygons]
    shapes = []
    for element in placemark.iterfind(".//{*}coordinates"):
        points = kml_coordinates(element)
        try:
            shapes.append(shape_of({"type": "LineString" if len(points) > 1 else "MultiPoint", "coordinates": points}))
        except MISFORMED:
            shapes.append(NOWHERE)
    return [
        Feature(name=name, shape_deg=shape, properties=properties, drawing=Drawing.ANNOTATION)
        for shape in shapes or [NOWHERE]
    ]


def _polygon_feature(name: str, polygon: Element, properties: dict[str, Any]) -> Feature:
    (outer,) = map(kml_coordinates, polygon.iterfind("{*}outerBoundaryIs//{*}coordinates"))
    holes = map(kml_coordinates, polygon.iterfind("{*}innerBoundaryIs//{*}coordinates"))
    shape = shape_of({"type": "Polygon", "coordinates": [outer, *holes]})
    corners = np.array([[*point, "0"][:3] for point in outer], dtype=float)  # a point without an altitude is at 0
    if not np.isfinite(corners).all():
        raise ValueError("an altitude is not a number")
    datum = _DATUMS.get(polygon.findtext("{*}altitudeMode", "").strip())
    lid = None
    if datum and corners[:, 2].max() > 0:
        is_extruded = polygon.findtext("{*}extrude", "").strip() in ("1", "true")
        lid = Lid(corners=corners, datum=datum, is_extruded=is_extruded)
    return Feature(name=name, shape_deg=shape, properties=properties, lid=lid)
