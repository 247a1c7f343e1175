"""The points of a map file, as rows with `lat_deg`, `lon_deg` and their attributes: GeoJSON, KML and GPX."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

from uav_mec_core import InputError
from uav_mec_core.errors import warn

from .coordinates import coordinate_system, in_degrees, is_on_earth
from .maps import kml_coordinates, kml_data, local_tag

PointRow: TypeAlias = dict[str, Any]

_POSITION_KEYS = ("lat", "latitude", "lon", "long", "lng", "longitude", "x_m", "y_m")
_OTHER_XML = {"osm": "OpenStreetMap XML", "html": "a web page"}  # by the root's tag


def geojson_points(path: Path, document: Any) -> list[PointRow]:
    """A row for each feature of a GeoJSON document, or of a Shapefile that was turned into one."""
    if not isinstance(document, dict):
        document = {}
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{path}: this JSON is not GeoJSON; give a FeatureCollection of points")
    rows = []
    points = []
    for number, feature in enumerate(features, 1):
        try:
            points.append(_single_point(feature["geometry"]))
            properties = dict(feature.get("properties") or {})
        except (LookupError, OverflowError, TypeError, ValueError):
            raise InputError(f"{path}, feature {number}: this is not a point; keep only Point features") from None
        row = {"id": feature["id"]} if "id" in feature else {}
        rows.append(row | _attributes(properties))
    points_deg = _points_deg(path, document, points)
    return [{"lat_deg": lat, "lon_deg": lon} | row for (lon, lat), row in zip(points_deg, rows, strict=True)]


def xml_points(path: Path, root: Element, moving: bool) -> list[PointRow]:
    """The fixed points of a KML or GPX file.

    If `moving`, or if the file has no fixed points, they are the points of its tracks, each with `name` and `time`.
    """
    kind = local_tag(root)
    if kind == "kml":
        fixed = list(_kml_points(path, root))
        tracks = list(_kml_tracks(root))
    elif kind == "gpx":
        fixed = list(_gpx_points(root))
        tracks = list(_gpx_tracks(root))
    else:
        what = _OTHER_XML.get(kind.lower(), f"XML of the kind <{kind}>")
        raise InputError(f"{path}: this is {what}; give the points as KML, GPX, GeoJSON or a table")
    if not fixed and not tracks:
        raise InputError(f"{path}: this {kind.upper()} file holds no point; save the places in the file itself")
    if fixed and tracks:
        used = "tracks" if moving else "fixed points"
        unused = "fixed points" if moving else "tracks"
        warn(f"{path}: its {used} are read, and its {unused} left out; a device follows one with track: {path.name}")
    if tracks and (moving or not fixed):
        return tracks
    return _with_names_as_ids(path, fixed, moving)


def _single_point(geometry: Any) -> tuple[float, float]:
    """The x and y of a GeoJSON Point, or of a MultiPoint of one."""
    if geometry["type"] == "Point":
        point = geometry["coordinates"]
    elif geometry["type"] == "MultiPoint":
        (point,) = geometry["coordinates"]
    else:
        raise ValueError("not a point")
    return float(point[0]), float(point[1])


def _points_deg(path: Path, document: dict[str, Any], points: list[tuple[float, float]]) -> list[list[float]]:
    """The longitude and latitude of points in the coordinate system of a GeoJSON document."""
    if not points:
        return []
    system = coordinate_system(document.get("crs"), path)
    try:
        points_deg: list[list[float]] = in_degrees(points, system).tolist()
    except ValueError as error:
        raise InputError(f"{path}: {error}; correct it") from None
    lacks_prj = document.get("shapefile") and not document["crs"]
    if lacks_prj and not all(is_on_earth(lat_deg, lon_deg) for lon_deg, lat_deg in points_deg):
        raise InputError(f"{path}: the Shapefile is not in degrees, and has no .prj part to say what it is in; add it")
    return points_deg


def _with_names_as_ids(path: Path, rows: list[PointRow], moving: bool) -> list[PointRow]:
    """The rows with `id` in place of `name`, if each has a name of its own."""
    names = {row.get("name") for row in rows} - {None}
    if len(names) == len(rows):
        return [{"id": row.pop("name")} | row for row in rows]
    if names and not moving and not any("id" in row for row in rows):
        warn(f"{path}: some of its points share a name or have none, so all are numbered; give each its own")
    return rows


def _attributes(properties: dict[str, Any]) -> PointRow:
    """The properties that have a value, by lower-case name. A position among them gives way to the geometry."""
    named = {key.strip().lower(): value for key, value in properties.items() if value is not None}
    return {key: value for key, value in named.items() if key not in _POSITION_KEYS}


def _name(element: Element) -> str | None:
    return element.findtext("{*}name", "").strip() or None


def _kml_points(path: Path, root: Element) -> Iterator[PointRow]:
    unread = len(root.findall(".//{*}NetworkLink"))
    for number, placemark in enumerate(root.iterfind(".//{*}Placemark"), 1):
        elements = placemark.findall(".//{*}Point/{*}coordinates")
        if not elements and placemark.find(".//{*}Track") is None:
            unread += 1
        for element in elements:
            points = kml_coordinates(element)
            if len(points) != 1 or len(points[0]) not in (2, 3):
                raise InputError(
                    f"{path}, placemark {number}: write its point as longitude,latitude with decimal points"
                )
            own = {
                "lon_deg": points[0][0],
                "lat_deg": points[0][1],
                "name": _name(placemark),
                "time": placemark.findtext("{*}TimeStamp/{*}when"),
            }
            yield _attributes(kml_data(placemark)) | {key: value for key, value in own.items() if value is not None}
    if unread:
        warn(f"{path}: only points are read, and not {unread:,} lines, areas or links; zones go in site.zones")


def _kml_tracks(root: Element) -> Iterator[PointRow]:
    for number, placemark in enumerate(root.iterfind(".//{*}Placemark"), 1):
        name = _name(placemark) or f"d{number}"
        for track in placemark.iterfind(".//{*}Track"):
            times = (when.text for when in track.findall("{*}when"))
            for point in track.iterfind("{*}coord"):
                coordinates = (point.text or "").split()
                position = dict(zip(("lon_deg", "lat_deg"), coordinates, strict=False))
                yield position | {"name": name, "time": next(times, None)}


def _gpx_fix(point: Element) -> PointRow:
    """The position and the time of any kind of GPX point."""
    return {"lat_deg": point.get("lat"), "lon_deg": point.get("lon"), "time": point.findtext("{*}time")}


def _gpx_points(root: Element) -> Iterator[PointRow]:
    """A GPX file's waypoints, and then the points of its routes."""
    for point in root.findall("{*}wpt") + root.findall("{*}rte/{*}rtept"):
        leaves = [element for element in point.iterfind("{*}extensions//*") if len(element) == 0]
        extensions = {local_tag(leaf): leaf.text for leaf in leaves}
        yield _attributes(extensions) | _gpx_fix(point) | {"name": _name(point)}


def _gpx_tracks(root: Element) -> Iterator[PointRow]:
    for number, track in enumerate(root.iterfind("{*}trk"), 1):
        name = _name(track) or f"d{number}"
        for point in track.iterfind(".//{*}trkpt"):
            yield _gpx_fix(point) | {"name": name}
