"""The footprints of buildings, as GeoJSON and OpenStreetMap XML give them."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from xml.etree.ElementTree import Element

import shapely

from uav_mec_core import InputError
from uav_mec_core.errors import warn

from .coordinates import coordinate_system
from .maps import features, first_of
from .shapes import HAIRLINE_DEG, fault_in, shape_deg

_Way: TypeAlias = list[tuple[float, float] | None]
"""The longitude and latitude of each node of an OpenStreetMap way; None for a node that the file lacks."""

_NAME_KEYS = ("name", "id", "@id", "objectid", "osm_id")
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")


class Footprint(NamedTuple):
    """A building as its file gives it."""

    name: str
    shape_deg: shapely.Geometry
    tags: dict[str, Any]


def geojson_footprints(path: Path, document: dict[str, Any]) -> Iterator[Footprint]:
    """A footprint for each feature that has an area. It warns of the other features."""
    crs = coordinate_system(document.get("crs"), path)
    skipped = 0
    for number, feature in enumerate(features(document), 1):
        try:
            geometry = feature["geometry"]
            tags = dict(feature.get("properties") or {})
            if geometry is None or geometry["type"] in _WITHOUT_AREA:
                skipped += 1
                continue
            name = first_of(tags, _NAME_KEYS) or feature.get("id", number)
            yield Footprint(name=str(name), shape_deg=shape_deg(geometry, crs), tags=tags)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}, feature {number}: {fault_in(error)}; mend it") from None
    if skipped:
        warn(f"{path}: {skipped:,} features have no area, and were left out; draw each as a polygon if it is solid")


def osm_footprints(path: Path, root: Element) -> Iterator[Footprint]:
    """A footprint for each way or relation that is a building.

    An outline that an extract has cut short becomes the convex hull of what is left.
    """
    ways = _read_ways(path, root)
    incomplete = 0
    lost = 0
    for element in chain(root.iter("way"), root.iter("relation")):
        tags = {tag.get("k", ""): tag.get("v") for tag in element.iter("tag")}
        if not _is_building(tags):
            continue
        outer, inner = _boundaries(element, ways)
        shape = _enclosed(outer)
        if shape is not None:
            holes = _enclosed(inner) or shapely.Polygon()
            shape = shape.difference(holes)
        else:
            known_points = [point for way in outer for point in way if point]
            if not known_points:
                lost += 1
                continue
            incomplete += 1
            shape = shapely.MultiPoint(known_points).convex_hull.buffer(HAIRLINE_DEG, quad_segs=1)
        name = tags.get("name") or f"{element.tag} {element.get('id')}"
        yield Footprint(name=name, shape_deg=shape, tags=tags)
    if incomplete or lost:
        warn(
            f"{path}: {incomplete:,} outlines are incomplete and closed by a guess, and {lost:,} have no node at all; "
            "export a larger area, with whole ways"
        )


def _read_ways(path: Path, root: Element) -> dict[str | None, _Way]:
    """Every way in an OpenStreetMap file, by its id."""
    try:
        nodes = {node.get("id"): (float(node.attrib["lon"]), float(node.attrib["lat"])) for node in root.iter("node")}
    except (KeyError, ValueError):
        raise InputError(f"{path}: a node has no lat and lon; give OpenStreetMap XML") from None
    return {way.get("id"): [nodes.get(node.get("ref")) for node in way.iter("nd")] for way in root.iter("way")}


def _is_building(tags: dict[str, str | None]) -> bool:
    if tags.get("type") == "building":  # a relation that only groups parts, which are read by themselves
        return False
    return tags.get("building", "no") != "no" or tags.get("building:part", "no") != "no"


def _boundaries(element: Element, ways: dict[str | None, _Way]) -> tuple[list[_Way], list[_Way]]:
    """The outer and the inner ways of a relation. A way is its own outer boundary."""
    missing: _Way = [None]
    members = element.findall("member[@type='way']")
    if not members:
        return [ways.get(element.get("id"), missing)], []
    outer = [ways.get(member.get("ref"), missing) for member in members if member.get("role") != "inner"]
    inner = [ways.get(member.get("ref"), missing) for member in members if member.get("role") == "inner"]
    return outer, inner


def _enclosed(ways: list[_Way]) -> shapely.Geometry | None:
    """The area inside ways that join into rings; None if they do not."""
    if not ways or any(None in way or len(way) < 2 for way in ways):
        return None
    lines = shapely.union_all([shapely.LineString(way) for way in ways])
    areas, _, dangling, _ = shapely.polygonize_full([lines])
    if areas.is_empty or not dangling.is_empty:
        return None
    return shapely.union_all(areas.geoms)
