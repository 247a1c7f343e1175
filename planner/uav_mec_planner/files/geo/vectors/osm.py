"""The nodes, ways and relations of OpenStreetMap: as XML, or as the JSON of the Overpass API."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

import shapely

from uav_mec_core import InputError
from uav_mec_core.errors import warn

from ..coordinates import is_on_earth
from ..shapes import HAIRLINE_DEG
from .features import MISFORMED, NOWHERE, Drawing, Feature, misformed

Tags: TypeAlias = Mapping[str, Any]
_Point: TypeAlias = tuple[float, float]
_Way: TypeAlias = list[_Point | None]
"""The longitude and latitude of each node of a way; None for a node that the file lacks."""

_LINE_KEYS = ("barrier", "highway", "railway", "waterway", "aerialway")  # a closed way with one of these is no area
_WIRES = ("line", "minor_line", "cable")  # values of `power`


def is_building(tags: Tags) -> bool:
    return any(tags.get(key) not in (None, "no") for key in ("building", "building:part"))


def as_overpass(root: Element) -> dict[str, Any]:
    """OpenStreetMap XML in the form of Overpass JSON."""
    elements = []
    for child in root:
        element: dict[str, Any] = child.attrib | {"type": child.tag, "geometry": _xml_nodes(child)}
        element["tags"] = {tag.get("k", ""): tag.get("v") for tag in child.iterfind("tag")}
        element["nodes"] = [node.get("ref") for node in child.iterfind("nd")]
        element["members"] = [member.attrib | {"geometry": _xml_nodes(member)} for member in child.iterfind("member")]
        if (centre := child.find("center")) is not None:
            element["center"] = centre.attrib
        elements.append(element)
    return {"elements": elements, "remark": root.findtext("remark")}


def osm_features(path: Path, document: dict[str, Any], is_wanted: Callable[[Tags], bool]) -> Iterator[Feature]:
    """A feature for each element whose tags are wanted.

    An outline that an extract has cut short becomes the convex hull of what is left.
    """
    if remark := str(document.get("remark") or "").strip():
        warn(f'{path}: its server says "{remark}", so it may be incomplete; download it again')
    try:
        extract = _Extract(document["elements"], is_wanted)
    except MISFORMED:
        raise InputError(f"{path}: its elements are not those of OpenStreetMap; download it again") from None
    for element in extract.wanted:
        name = f"{element['type']} {element.get('id')}"
        try:
            feature = extract.feature(name, element)
        except MISFORMED as error:
            feature = misformed(name, element["tags"], error, coordinates=None)
        if feature:
            yield feature


class _Extract:
    """The elements of one file, which refer to each other by their ids."""

    def __init__(self, elements: list[dict[str, Any]], is_wanted: Callable[[Tags], bool]) -> None:
        by_type: dict[str, list[dict[str, Any]]] = {"way": [], "relation": [], "node": []}
        for element in elements:
            tags = dict(element.get("tags") or {})
            by_type.get(element["type"], []).append(element | {"tags": tags})
        self._nodes = {node.get("id"): point for node in by_type["node"] if (point := _point(node))}
        self._ways = {way.get("id"): points for way in by_type["way"] if (points := self._way(way))}
        self.wanted = [each for group in by_type.values() for each in group if is_wanted(each["tags"])]
        self._wanted_ways = {element.get("id") for element in self.wanted if element["type"] == "way"}

    def feature(self, name: str, element: dict[str, Any]) -> Feature | None:
        """An element's feature; None for a relation that only groups elements which are read by themselves."""
        tags = element["tags"]
        is_area = element["type"] == "relation" and tags.get("type") in ("multipolygon", "boundary")
        outer, inner = self._boundaries(element)
        if element["type"] == "relation" and not is_area and not outer:
            return None
        is_line = any(key in tags for key in _LINE_KEYS) or tags.get("power") in _WIRES
        is_area = is_area or is_building(tags)
        may_be_area = is_area or tags.get("area") == "yes" or not is_line
        if may_be_area and (area := _area(outer, inner)) is not None:
            return Feature(name=name, shape_deg=area, properties=tags)

        known_ways = [[point for point in way if point] for way in outer + inner]
        known = [point for way in known_ways for point in way]
        is_cut_ring = may_be_area and any(None in way for way in outer) and _is_ring(element)
        if known and (is_area or is_cut_ring):
            hull = shapely.MultiPoint(known).convex_hull.buffer(HAIRLINE_DEG, quad_segs=1)
            return Feature(name=name, shape_deg=hull, properties=tags, drawing=Drawing.CUT_SHORT)
        if lines := [way for way in known_ways if len(way) > 1]:
            shape = shapely.MultiLineString(lines)
        else:
            point = known[0] if known else _point(element) or _point(element.get("center"))
            shape = shapely.Point(point) if point else NOWHERE
        return Feature(name=name, shape_deg=shape, properties=tags, drawing=Drawing.ANNOTATION)

    def _boundaries(self, element: dict[str, Any]) -> tuple[list[_Way], list[_Way]]:
        """The outer and the inner ways of an element. A way is its own outer boundary, and a node has none."""
        if element["type"] == "way":
            return [self._way(element)], []
        members = [member for member in element.get("members", []) if member.get("type") == "way"]
        if element["tags"].get("type") == "building":  # a group of parts
            members = [member for member in members if member.get("ref") not in self._wanted_ways]
        outer: list[_Way] = []
        inner: list[_Way] = []
        for member in members:
            way = self._way(member)
            if not any(way):
                way = self._ways.get(member.get("ref"), [None])
            (inner if member.get("role") == "inner" else outer).append(way)
        return outer, inner

    def _way(self, way: dict[str, Any]) -> _Way:
        """A way's points: those that it holds itself, as after Overpass's `out geom`, or else those of its nodes."""
        own_points = [_point(point) for point in way.get("geometry") or []]
        return own_points if any(own_points) else [self._nodes.get(node) for node in way.get("nodes", [])]


def _xml_nodes(element: Element) -> list[dict[str, str]]:
    return [node.attrib for node in element.iterfind("nd")]


def _point(place: Any) -> _Point | None:
    """The longitude and latitude that an element states, if it states possible ones."""
    try:
        lon_deg = float(place["lon"])
        lat_deg = float(place["lat"])
    except MISFORMED:
        return None
    return (lon_deg, lat_deg) if is_on_earth(lat_deg, lon_deg) else None


def _is_ring(way: dict[str, Any]) -> bool:
    nodes = way.get("nodes")
    return bool(nodes and nodes[0] == nodes[-1])


def _area(outer: list[_Way], inner: list[_Way]) -> shapely.Geometry | None:
    """What lies inside the outer rings and not in their holes; None if the outer ways do not join into rings."""
    outlines = _filled_rings(outer)
    if not outlines:
        return None
    holes = _filled_rings(inner)
    parts = []
    for outline in outlines:
        own_holes = [hole for hole in holes if hole.area < outline.area]  # a larger one is the courtyard around it
        parts.append(outline.difference(shapely.union_all(own_holes) if own_holes else shapely.Polygon()))
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def _filled_rings(ways: list[_Way]) -> list[shapely.Geometry]:
    """The area within each ring that the ways form; none if a way is incomplete or has a loose end."""
    if not ways or any(None in way or len(way) < 2 for way in ways):
        return []
    lines = shapely.union_all([shapely.LineString(way) for way in ways])
    faces, bridges, loose_ends, _ = shapely.polygonize_full([lines])
    if not loose_ends.is_empty:
        return []
    walls = [bridge.buffer(HAIRLINE_DEG, quad_segs=1) for bridge in bridges.geoms]
    return [shapely.Polygon(face.exterior) for face in faces.geoms] + walls
