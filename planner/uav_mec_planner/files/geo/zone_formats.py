"""Zones as their files state them: GeoJSON, KML, a Shapefile, EUROCAE ED-269 and ED-318, and a QGroundControl fence.

A reader raises `ShapeError`, or whichever error a missing or misformed value causes.
"""

from collections.abc import Iterator, Mapping
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import shapely
from rasterio.crs import CRS

from .coordinates import coordinate_system, in_degrees
from .maps import features, first_of, kml_coordinates, kml_data, length_m
from .shapes import Rings, ShapeError, circle_deg, polygons_deg, shape_deg

_LIMIT_KEYS = {  # what free-form properties may call each limit
    "lower": ("lower_m", "lower", "floor", "min_height", "min_altitude"),
    "upper": ("upper_m", "upper", "ceiling", "max_height", "max_altitude", "height"),
}
_UNRESTRICTED = "NO_RESTRICTION"


class Datum(Enum):
    """What a height counts from. The names are those of ED-269."""

    AGL = "the ground"
    AMSL = "mean sea level"
    WGS84 = "the ellipsoid"


_KML_DATUMS = {"relativeToGround": Datum.AGL, "absolute": Datum.AMSL}  # by a polygon's altitudeMode


class StatedLimit(NamedTuple):
    """A zone's floor or ceiling. Its height is None if the zone has no limit on that side."""

    height_m: float | None = None
    datum: Datum = Datum.AGL


class StatedZone(NamedTuple):
    """A zone in longitude and latitude."""

    name: str
    shape_deg: shapely.Geometry
    keep_in: bool = False
    lower: StatedLimit = StatedLimit()
    upper: StatedLimit = StatedLimit()


def json_zones(path: Path, document: dict[str, Any]) -> Iterator[StatedZone]:
    """The restricted zones in a document of any of the JSON formats."""
    if "geoFence" in document:
        yield from _fence_zones(document["geoFence"])
        return
    crs = coordinate_system(document.get("crs"), path)
    entries = document.get("UASZoneList") or features(document)
    for number, entry in enumerate(entries, 1):
        is_ed269 = isinstance(entry["geometry"], list)
        if is_ed269:
            if entry.get("restriction") != _UNRESTRICTED:
                yield from _ed269_zones(entry)
            continue
        properties = entry.get("properties") or {}
        if properties.get("type") == _UNRESTRICTED:
            continue
        name = first_of(properties, ("name", "identifier", "id")) or entry.get("id", number)
        if isinstance(name, list):  # ED-318 gives it in several languages
            name = name[0]["text"]
        yield from _geojson_zones(str(name), entry["geometry"], properties, crs)


def kml_zones(root: Element) -> Iterator[StatedZone]:
    """A zone for each polygon. An extruded one reaches from the ground up to its altitude; any other has no top."""
    placemarks = root.findall(".//{*}Placemark")
    if not placemarks or root.find(".//{*}NetworkLink") is not None:
        raise ShapeError("the file must be KML that holds all its placemarks itself")
    for number, placemark in enumerate(placemarks, 1):
        name = (placemark.findtext("{*}name") or str(number)).strip()
        properties = kml_data(placemark)
        polygons = placemark.findall(".//{*}Polygon")
        if not polygons:
            raise ShapeError(f'"{name}" has no polygon')
        for polygon in polygons:
            rings = _kml_rings(polygon)
            zone = _zone_from_properties(name, polygons_deg([rings]), properties)
            if zone.upper.height_m is None:
                zone = zone._replace(upper=_extruded_top(polygon, outer_ring=rings[0]))
            yield zone


def _kml_rings(polygon: Element) -> Rings:
    outer = polygon.findall("{*}outerBoundaryIs//{*}coordinates")
    inner = polygon.findall("{*}innerBoundaryIs//{*}coordinates")
    rings = []
    for ring in outer + inner:
        rings.append([[float(value) for value in point] for point in kml_coordinates(ring)])
    return rings


def _extruded_top(polygon: Element, outer_ring: list[list[float]]) -> StatedLimit:
    """The highest point of an extruded KML polygon; no limit for any other polygon."""
    is_extruded = polygon.findtext("{*}extrude", "").strip() == "1"
    datum = _KML_DATUMS.get(polygon.findtext("{*}altitudeMode", "").strip())
    top_m = max(sum(point[2:]) for point in outer_ring)  # a point without an altitude counts as 0
    if is_extruded and datum and top_m > 0:
        return StatedLimit(height_m=top_m, datum=datum)
    return StatedLimit()


def _geojson_zones(
    name: str, geometry: dict[str, Any], properties: dict[str, Any], crs: CRS | None
) -> Iterator[StatedZone]:
    """The zones of one feature. ED-318 is GeoJSON whose geometries have a `layer`, and an `extent` if circles."""
    kind = geometry["type"]
    layer = geometry.get("layer")
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _geojson_zones(name, {"layer": layer} | part, properties, crs)
        return
    extent = geometry.get("extent") or {}
    radius_m = length_m(extent.get("radius") or first_of(properties, ("radius_m", "radius")))
    if kind == "Point" and radius_m:
        (centre_deg,) = in_degrees([geometry["coordinates"][:2]], crs).tolist()
        shape = circle_deg(centre_deg, radius_m)
    else:
        shape = shape_deg(geometry, crs)
    if not layer:
        yield _zone_from_properties(name, shape, properties)
        return
    unit = layer.get("uom")
    yield StatedZone(
        name=name,
        shape_deg=shape,
        lower=_limit(layer.get("lower"), layer.get("lowerReference"), unit),
        upper=_limit(layer.get("upper"), layer.get("upperReference"), unit),
    )


def _ed269_zones(entry: dict[str, Any]) -> Iterator[StatedZone]:
    """A zone for each volume of an ED-269 entry."""
    for volume in entry["geometry"]:
        projection = volume["horizontalProjection"]
        if projection["type"] == "Circle":
            # A radius is taken in metres whatever the volume's unit, which never makes a zone too small.
            shape = circle_deg(projection["center"], float(projection["radius"]))
        else:
            shape = shape_deg(projection)
        unit = volume.get("uomDimensions")
        lower = _limit(volume.get("lowerLimit"), volume.get("lowerVerticalReference"), unit)
        upper = _limit(volume.get("upperLimit"), volume.get("upperVerticalReference"), unit)
        yield StatedZone(name=entry.get("name") or entry["identifier"], shape_deg=shape, lower=lower, upper=upper)


def _fence_zones(fence: dict[str, Any]) -> Iterator[StatedZone]:
    """The polygons and circles of a QGroundControl fence."""
    polygons = fence.get("polygons") or []
    if fence.get("polygon"):  # version 1 has one polygon, to stay inside
        polygons = [{"polygon": fence["polygon"], "inclusion": True}]
    for number, entry in enumerate(polygons, 1):
        ring = [_longitude_first(point) for point in entry["polygon"]]
        yield StatedZone(name=f"fence polygon {number}", shape_deg=polygons_deg([[ring]]), keep_in=entry["inclusion"])
    for number, entry in enumerate(fence.get("circles") or [], 1):
        circle = entry["circle"]
        shape = circle_deg(_longitude_first(circle["center"]), circle["radius"])
        yield StatedZone(name=f"fence circle {number}", shape_deg=shape, keep_in=entry["inclusion"])


def _longitude_first(point: list[float]) -> list[float]:
    lat_deg, lon_deg = point[:2]
    return [lon_deg, lat_deg]


def _zone_from_properties(name: str, shape: shapely.Geometry, properties: Mapping[str, Any]) -> StatedZone:
    """A zone with the kind and the limits that its free-form properties give."""
    inclusion = first_of(properties, ("keep_in", "inclusion"))
    return StatedZone(
        name=name,
        shape_deg=shape,
        keep_in=str(inclusion).lower() in ("true", "yes", "1"),
        lower=_limit_from_properties(properties, "lower"),
        upper=_limit_from_properties(properties, "upper"),
    )


def _limit_from_properties(properties: Mapping[str, Any], side: str) -> StatedLimit:
    """The limit that free-form properties give for the `side` "lower" or "upper"."""
    value = first_of(properties, _LIMIT_KEYS[side])
    reference = first_of(properties, (f"{side}_reference", "reference"))
    is_in_metres = first_of(properties, [f"{side}_m"]) is not None
    unit = "m" if is_in_metres else first_of(properties, ("uom", "unit", "units"))
    return _limit(value, reference, unit)


def _limit(value: object, reference: object, unit: object) -> StatedLimit:
    """A limit from a file's values. `unit` holds for a value that has none of its own."""
    if value is None:
        return StatedLimit()
    is_bare_number = str(value).strip()[-1:].isdigit()
    height = f"{value} {unit}" if unit and is_bare_number else value
    height_m = length_m(height)
    datum = Datum.__members__.get(str(reference or "AGL").upper())
    if height_m is None or datum is None:
        raise ShapeError(f'the limit "{height}" is not a height such as 120 m or 1200 ft, over AGL, AMSL or WGS84')
    return StatedLimit(height_m=height_m, datum=datum)
