"""Reads footprints and their heights from GeoJSON, a Shapefile or OpenStreetMap XML."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from uav_mec_core import InputError
from uav_mec_core.errors import warn
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.site import Building

from .. import limits
from .coordinates import coordinate_system
from .shapes import Window, fault_in, features, first_of, length_m, read_map, repaired, shape_deg

_FORMATS = "GeoJSON, a Shapefile or OpenStreetMap XML"
_HEIGHT_KEYS = ("height", "height_m", "building:height", "render_height", "measuredheight")
_STOREY_KEYS = ("building:levels", "levels", "storeys", "stories", "floors", "num_floors")
_STOREY_M, _ROOF_M = 3.5, 2.0
_GUESS_QUANTILE, _LEAST_GUESS_M = 0.9, 20.0  # a guess errs high
_TALLEST_M = 1000.0
_UNCOVERED_M = 100.0  # of airspace beyond the last building, from which the file may have been cut short


class _Footprint(NamedTuple):
    name: str
    shape_deg: shapely.Geometry
    tags: dict[str, Any]


def read_buildings(path: Path, window: Window, airspace: Airspace) -> list[Building]:
    """Those in the window. It warns of every guess and repair."""
    document = read_map(path, _FORMATS)
    if isinstance(document, Element) and (kind := document.tag.rpartition("}")[2]) != "osm":
        raise InputError(f"{path}: this is {kind.upper()}, from which buildings are not read; give {_FORMATS}")
    found = list(_osm(path, document) if isinstance(document, Element) else _geojson(path, document))
    outlines_m = window.outlines_m(repaired(path, [footprint.shape_deg for footprint in found]), beyond_m=0)
    kept = [(footprint, parts_m) for footprint, parts_m in zip(found, outlines_m, strict=True) if parts_m]
    if not kept:
        raise InputError(f"{path}: none of its {len(found):,} buildings is near the airspace; check the origin")
    if len(kept) > limits.BUILDINGS:
        raise InputError(f"{path}: over the limit of {limits.BUILDINGS:,} buildings in the site; narrow the airspace")
    heights_m = [_height_m(path, footprint) for footprint, _ in kept]
    guess_m = max(float(np.quantile([*filter(None, heights_m)] or [0], _GUESS_QUANTILE)), _LEAST_GUESS_M)
    if guessed := heights_m.count(None):
        warn(
            f"{path}: {guessed:,} of {len(kept):,} heights were guessed, as {guess_m:.0f} m; "
            "a taller building would be flown into, so give each a height or building:levels"
        )
    corners_m = np.vstack([outline_m[0] for _, parts_m in kept for outline_m in parts_m])
    low_m, high_m = np.transpose([airspace.x_m, airspace.y_m])
    if (beyond_m := max(*corners_m.min(axis=0) - low_m, *high_m - corners_m.max(axis=0))) > _UNCOVERED_M:
        warn(f"{path}: the airspace reaches {beyond_m:.0f} m past its last building; make sure that none is missing")
    return [
        Building(name=footprint.name, outline_m=outline_m, height_m=height_m or guess_m, guessed=height_m is None)
        for (footprint, parts_m), height_m in zip(kept, heights_m, strict=True)
        for outline_m in parts_m
    ]


def _height_m(path: Path, footprint: _Footprint) -> float | None:
    height_m, storeys = (length_m(first_of(footprint.tags, *keys)) or 0 for keys in (_HEIGHT_KEYS, _STOREY_KEYS))
    if height_m <= 0 < storeys:
        roof_m = length_m(footprint.tags.get("roof:height")) or _STOREY_M * (
            length_m(footprint.tags.get("roof:levels")) or 0
        )
        height_m = _STOREY_M * storeys + max(roof_m, _ROOF_M)
    if height_m > _TALLEST_M:
        raise InputError(f"{path}: building {footprint.name} is {height_m:g} m high; give metres above its ground")
    return height_m if height_m > 0 else None


def _geojson(path: Path, document: dict[str, Any]) -> Iterator[_Footprint]:
    crs, skipped = coordinate_system(document.get("crs"), path), 0
    for number, feature in enumerate(features(document), 1):
        try:
            geometry, tags = feature["geometry"], dict(feature.get("properties") or {})
            if geometry is None or geometry["type"] in ("Point", "MultiPoint", "LineString", "MultiLineString"):
                skipped += 1
                continue
            name = first_of(tags, "name", "id", "@id", "objectid", "osm_id") or feature.get("id", number)
            yield _Footprint(str(name), shape_deg(geometry, crs), tags)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}, feature {number}: {fault_in(error)}; mend it") from None
    if skipped:
        warn(f"{path}: {skipped:,} features have no area, and were left out; draw each as a polygon if it is solid")


def _osm(path: Path, root: Element) -> Iterator[_Footprint]:
    """An outline that an extract has cut short becomes the convex hull of what is left."""
    try:
        nodes = {node.get("id"): (float(node.attrib["lon"]), float(node.attrib["lat"])) for node in root.iter("node")}
    except (KeyError, ValueError):
        raise InputError(f"{path}: a node has no lat and lon; give OpenStreetMap XML") from None
    ways = {way.get("id"): [nodes.get(nd.get("ref")) for nd in way.iter("nd")] for way in root.iter("way")}
    partial = lost = 0
    for element in (*root.iter("way"), *root.iter("relation")):
        tags = {tag.get("k", ""): tag.get("v") for tag in element.iter("tag")}
        if tags.get("building", "no") == tags.get("building:part", "no") == "no" or tags.get("type") == "building":
            continue
        members = [(member.get("role"), member.get("ref")) for member in element.iterfind("member[@type='way']")]
        lines = {
            hole: [
                ways.get(ref, [None]) for role, ref in members or [("", element.get("id"))] if (role == "inner") == hole
            ]
            for hole in (False, True)
        }
        if (shape := _enclosed(lines[False])) is not None:
            shape = shape.difference(_enclosed(lines[True]) or shapely.Polygon())
        elif points := [point for line in lines[False] for point in line if point]:
            shape, partial = shapely.MultiPoint(points).convex_hull.buffer(5e-7, quad_segs=1), partial + 1
        else:
            lost += 1
            continue
        yield _Footprint(tags.get("name") or f"{element.tag} {element.get('id')}", shape, tags)
    if partial or lost:
        warn(
            f"{path}: {partial:,} outlines are incomplete and closed by a guess, and {lost:,} have no node at all; "
            "export a larger area, with whole ways"
        )


def _enclosed(lines: list[list[Any]]) -> shapely.Geometry | None:
    """The area inside lines that join into rings; None if they do not."""
    if not lines or any(None in line or len(line) < 2 for line in lines):
        return None
    areas, _, dangling, _ = shapely.polygonize_full([shapely.union_all([shapely.LineString(line) for line in lines])])
    return None if areas.is_empty or not dangling.is_empty else shapely.union_all(areas.geoms)
