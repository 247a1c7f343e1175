"""Reads zones from GeoJSON, KML, a Shapefile, EUROCAE ED-269 and ED-318, and a QGroundControl fence.

A zone with any restriction is kept out of at all times, whatever its hours or conditions.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import shapely
from rasterio.crs import CRS

from uav_mec_core import InputError
from uav_mec_core.errors import warn
from uav_mec_core.site.site import Zone

from .coordinates import coordinate_system, in_degrees
from .features import kml_coordinates, kml_data
from .shapes import (
    ShapeError,
    Window,
    circle_deg,
    fault_in,
    features,
    first_of,
    length_m,
    read_map,
    repaired,
    shape_deg,
)

_LOWER_KEYS = ("lower_m", "lower", "floor", "min_height", "min_altitude")
_UPPER_KEYS = ("upper_m", "upper", "ceiling", "max_height", "max_altitude", "height")
_GEOID_M = 110.0  # the most by which sea level and the WGS 84 ellipsoid differ
_FREE = "NO_RESTRICTION"


class _Limit(NamedTuple):
    metres: float | None = None
    reference: str = "AGL"


class _Area(NamedTuple):
    name: str
    shape_deg: shapely.Geometry
    keep_in: bool = False
    lower: _Limit = _Limit()
    upper: _Limit = _Limit()


def read_zones(path: Path, window: Window, has_terrain: bool) -> list[Zone]:
    """Those near the window."""
    document, areas = read_map(path, "GeoJSON, KML, a Shapefile, ED-269, ED-318 or a .plan"), list[_Area]()
    source = _kml(document) if isinstance(document, Element) else _json(path, document)
    try:
        for area in source:
            if (
                area.lower.reference == area.upper.reference
                and area.upper.metres is not None
                and area.upper.metres <= (area.lower.metres or 0)
            ):
                raise ShapeError("its upper limit is not above its lower one")
            areas.append(area)  # one at a time, so that an error can say how far it came
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        after = f'after "{areas[-1].name}"' if areas else "that comes first"
        raise InputError(f"{path}: the zone {after} cannot be read: {fault_in(error)}; mend or remove it") from None
    zones = [
        Zone(name=area.name, outline_m=outline_m, keep_in=area.keep_in, **_limits(area, window.origin.alt_m))
        for area, parts_m in zip(areas, window.outlines_m(repaired(path, [a.shape_deg for a in areas])), strict=True)
        for outline_m in parts_m
    ]
    if any(area.keep_in for area in areas) and not any(zone.keep_in for zone in zones):
        raise InputError(f"{path}: the airspace is far outside its keep-in area; check the origin")
    over_sea = any("origin" in (zone.lower_from, zone.upper_from) for zone in zones)
    if over_sea and not has_terrain and "alt_m" not in window.origin.model_fields_set:
        warn(f"{path}: its limits count from sea level, where the ground is taken to be; add origin.alt_m")
    if not zones:
        warn(f"{path}: none of its {len(areas):,} restricted zones is near the airspace")
    return zones


def _limits(area: _Area, origin_alt_m: float) -> dict[str, Any]:
    """A height over the ellipsoid moves by the most that it may be off, to the safe side."""
    keys: dict[str, Any] = {}
    for side, (metres, reference), outward in (("lower", area.lower, -1), ("upper", area.upper, 1)):
        if metres is not None and reference != "AGL":
            metres += (reference == "WGS84") * _GEOID_M * (-outward if area.keep_in else outward) - origin_alt_m
            keys[f"{side}_from"] = "origin"
        keys[f"{side}_m"] = metres
    return keys


def _limit(value: object, reference: object = None, unit: object = None) -> _Limit:
    if value is None:
        return _Limit()
    reference = str(reference or "AGL").upper()
    height = f"{value} {unit}" if unit and str(value).strip()[-1:].isdigit() else value
    if (metres := length_m(height)) is None or reference not in ("AGL", "AMSL", "WGS84"):
        raise ShapeError(f'the limit "{height}" is not a height such as 120 m or 1200 ft, over AGL, AMSL or WGS84')
    return _Limit(metres, reference)


def _described(name: str, shape: shapely.Geometry, properties: Mapping[str, Any]) -> _Area:
    """With what its free-form properties say."""
    keep_in = str(first_of(properties, "keep_in", "inclusion")).lower() in ("true", "yes", "1")
    lower, upper = (
        _limit(
            first_of(properties, *keys),
            first_of(properties, f"{keys[1]}_reference", "reference"),
            first_of(properties, "uom", "unit", "units") if first_of(properties, keys[0]) is None else "m",
        )
        for keys in (_LOWER_KEYS, _UPPER_KEYS)
    )
    return _Area(name, shape, keep_in, lower, upper)


def _json(path: Path, document: dict[str, Any]) -> Iterator[_Area]:
    if "geoFence" in document:
        yield from _fence(document["geoFence"])
        return
    crs = coordinate_system(document.get("crs"), path)
    for number, zone in enumerate(document.get("UASZoneList") or features(document), 1):
        if isinstance(zone["geometry"], list):
            yield from _ed269(zone) if zone.get("restriction") != _FREE else ()
        elif (properties := zone.get("properties") or {}).get("type") != _FREE:
            name = first_of(properties, "name", "identifier", "id") or zone.get("id", number)
            yield from _geojson(
                str(name[0]["text"] if isinstance(name, list) else name), zone["geometry"], properties, crs
            )


def _geojson(name: str, geometry: dict[str, Any], properties: dict[str, Any], crs: CRS | None) -> Iterator[_Area]:
    """ED-318 is GeoJSON whose geometries have a `layer`, and an `extent` if they are circles."""
    if geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _geojson(name, {"layer": geometry.get("layer")} | part, properties, crs)
        return
    radius_m = length_m((geometry.get("extent") or {}).get("radius") or first_of(properties, "radius_m", "radius"))
    if geometry["type"] == "Point" and radius_m:
        shape = circle_deg(in_degrees([geometry["coordinates"][:2]], crs)[0].tolist(), radius_m)
    else:
        shape = shape_deg(geometry, crs)
    if layer := geometry.get("layer"):
        lower, upper = (_limit(layer.get(s), layer.get(f"{s}Reference"), layer.get("uom")) for s in ("lower", "upper"))
        yield _Area(name, shape, False, lower, upper)
    else:
        yield _described(name, shape, properties)


def _ed269(zone: dict[str, Any]) -> Iterator[_Area]:
    for volume in zone["geometry"]:
        flat, unit = volume["horizontalProjection"], volume.get("uomDimensions")
        # A radius is taken in metres whatever the volume's unit, which never makes a zone too small.
        shape = circle_deg(flat["center"], float(flat["radius"])) if flat["type"] == "Circle" else shape_deg(flat)
        lower, upper = (
            _limit(volume.get(f"{s}Limit"), volume.get(f"{s}VerticalReference"), unit) for s in ("lower", "upper")
        )
        yield _Area(zone.get("name") or zone["identifier"], shape, False, lower, upper)


def _fence(fence: dict[str, Any]) -> Iterator[_Area]:
    """Its points are latitude and then longitude. Version 1 has one polygon, to stay inside."""
    polygons = (
        [{"polygon": fence["polygon"], "inclusion": True}] if fence.get("polygon") else fence.get("polygons") or []
    )
    for number, row in enumerate(polygons, 1):
        ring = [point[1::-1] for point in row["polygon"]]
        yield _Area(f"fence polygon {number}", shape_deg({"type": "Polygon", "coordinates": [ring]}), row["inclusion"])
    for number, row in enumerate(fence.get("circles") or (), 1):
        shape = circle_deg(row["circle"]["center"][1::-1], row["circle"]["radius"])
        yield _Area(f"fence circle {number}", shape, row["inclusion"])


def _kml(root: Element) -> Iterator[_Area]:
    """An extruded polygon reaches from the ground up to its altitude; any other has no top."""
    if root.find(".//{*}NetworkLink") is not None or not (placemarks := root.findall(".//{*}Placemark")):
        raise ShapeError("the file must be KML that holds all its placemarks itself")
    for number, placemark in enumerate(placemarks, 1):
        name = (placemark.findtext("{*}name") or str(number)).strip()
        properties = kml_data(placemark)
        if not (polygons := placemark.findall(".//{*}Polygon")):
            raise ShapeError(f'"{name}" has no polygon')
        for polygon in polygons:
            rings = [
                [[float(value) for value in point] for point in kml_coordinates(ring)]
                for side in ("outer", "inner")
                for ring in polygon.iterfind(f"{{*}}{side}BoundaryIs//{{*}}coordinates")
            ]
            area = _described(name, shape_deg({"type": "Polygon", "coordinates": rings}), properties)
            reference = {"relativeToGround": "AGL", "absolute": "AMSL"}.get(
                polygon.findtext("{*}altitudeMode", "").strip()
            )
            top_m = max(sum(point[2:]) for point in rings[0])
            extruded = polygon.findtext("{*}extrude", "").strip() == "1" and top_m > 0
            yield (
                area._replace(upper=_Limit(top_m, reference))
                if extruded and reference and area.upper.metres is None
                else area
            )
