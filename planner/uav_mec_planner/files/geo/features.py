"""The points of a map file, as rows with `lat_deg`, `lon_deg` and their attributes: GeoJSON, KML and GPX."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from uav_mec_core import InputError
from uav_mec_core.errors import warn

from .coordinates import coordinate_system, in_degrees

Row = dict[str, Any]

_PLACED = ("lat", "latitude", "lon", "long", "lng", "longitude", "x_m", "y_m")  # the geometry says where


def geojson_points(path: Path, document: Any) -> list[Row]:
    document = document if isinstance(document, dict) else {}
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{path}: this JSON is not GeoJSON; give a FeatureCollection of points")
    rows, points = [], []
    for number, feature in enumerate(features, 1):
        try:
            geometry, properties = feature["geometry"], dict(feature.get("properties") or {})
            (point,) = {"Point": [geometry["coordinates"]], "MultiPoint": geometry["coordinates"]}[geometry["type"]]
            points.append((float(point[0]), float(point[1])))
        except (LookupError, OverflowError, TypeError, ValueError):
            raise InputError(f"{path}, feature {number}: this is not a point; keep only Point features") from None
        rows.append(({"id": feature["id"]} if "id" in feature else {}) | _attributes(properties))
    try:
        points_deg = in_degrees(points, coordinate_system(document.get("crs"), path)).tolist() if points else []
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError(f"{path}: {error}; correct it") from None
    if document.get("shapefile") and not document["crs"] and any(abs(x) > 180 or abs(y) > 90 for x, y in points):
        raise InputError(f"{path}: the Shapefile is not in degrees, and has no .prj part to say what it is in; add it")
    return [{"lat_deg": lat, "lon_deg": lon} | row for (lon, lat), row in zip(points_deg, rows, strict=True)]


def xml_points(path: Path, root: Element, moving: bool) -> list[Row]:
    """A file's fixed points; or, if `moving` or if it has none, those of its tracks, each with `name` and `time`."""
    kind = root.tag.rpartition("}")[2]
    if kind not in ("kml", "gpx"):
        what = {"osm": "OpenStreetMap XML", "html": "a web page"}.get(kind.lower(), f"XML of the kind <{kind}>")
        raise InputError(f"{path}: this is {what}; give the points as KML, GPX, GeoJSON or a table")
    fixed, tracks = map(
        list, (_kml(path, root), _kml_tracks(root)) if kind == "kml" else (_gpx(root), _gpx_tracks(root))
    )
    if not fixed and not tracks:
        raise InputError(f"{path}: this {kind.upper()} file holds no point; save the places in the file itself")
    if fixed and tracks:
        used, left = ("tracks", "fixed points") if moving else ("fixed points", "tracks")
        warn(f"{path}: its {used} are read, and its {left} left out; a device follows one with track: {path.name}")
    if tracks and (moving or not fixed):
        return tracks
    if len(names := {row.get("name") for row in fixed} - {None}) == len(fixed):
        return [{"id": row.pop("name")} | row for row in fixed]
    if names and not moving and not any("id" in row for row in fixed):
        warn(f"{path}: some of its points share a name or have none, so all are numbered; give each its own")
    return fixed


def kml_data(placemark: Element) -> dict[str, Any]:
    """A placemark's extended data."""
    values = {data.get("name", ""): data.findtext("{*}value") for data in placemark.iterfind(".//{*}Data")}
    return values | {data.get("name", ""): data.text for data in placemark.iterfind(".//{*}SimpleData")}


def kml_coordinates(element: Element) -> list[list[str]]:
    """The longitude, the latitude and any altitude of each point."""
    return [point.split(",") for point in re.sub(r"\s*,\s*", ",", element.text or "").split()]


def _attributes(properties: dict[str, Any]) -> Row:
    named = {key.strip().lower(): value for key, value in properties.items() if value is not None}
    return {key: value for key, value in named.items() if key not in _PLACED}


def _name(element: Element) -> str | None:
    return element.findtext("{*}name", "").strip() or None


def _kml(path: Path, root: Element) -> Iterator[Row]:
    others = len(root.findall(".//{*}NetworkLink"))
    for number, placemark in enumerate(root.iterfind(".//{*}Placemark"), 1):
        points = [kml_coordinates(text) for text in placemark.iterfind(".//{*}Point/{*}coordinates")]
        others += not points and placemark.find(".//{*}Track") is None
        for point in points:
            if len(point) != 1 or len(point[0]) not in (2, 3):
                raise InputError(
                    f"{path}, placemark {number}: write its point as longitude,latitude with decimal points"
                )
            when = placemark.findtext("{*}TimeStamp/{*}when")
            own = {"lon_deg": point[0][0], "lat_deg": point[0][1], "name": _name(placemark), "time": when}
            yield _attributes(kml_data(placemark)) | {key: value for key, value in own.items() if value is not None}
    if others:
        warn(f"{path}: only points are read, and not {others:,} lines, areas or links; zones go in site.zones")


def _kml_tracks(root: Element) -> Iterator[Row]:
    for number, placemark in enumerate(root.iterfind(".//{*}Placemark"), 1):
        for track in placemark.iterfind(".//{*}Track"):
            times = iter(track.findall("{*}when"))
            for point in track.iterfind("{*}coord"):
                row = dict(zip(("lon_deg", "lat_deg"), (point.text or "").split(), strict=False))
                yield row | {"name": _name(placemark) or f"d{number}", "time": getattr(next(times, None), "text", None)}


def _gpx_point(point: Element) -> Row:
    return {"lat_deg": point.get("lat"), "lon_deg": point.get("lon"), "time": point.findtext("{*}time")}


def _gpx(root: Element) -> Iterator[Row]:
    for point in root.findall("{*}wpt") + root.findall("{*}rte/{*}rtept"):
        extensions = {
            leaf.tag.rpartition("}")[2]: leaf.text for leaf in point.iterfind("{*}extensions//*") if not len(leaf)
        }
        yield _attributes(extensions) | _gpx_point(point) | {"name": _name(point)}


def _gpx_tracks(root: Element) -> Iterator[Row]:
    for number, track in enumerate(root.iterfind("{*}trk"), 1):
        for point in track.iterfind(".//{*}trkpt"):
            yield _gpx_point(point) | {"name": _name(track) or f"d{number}"}
