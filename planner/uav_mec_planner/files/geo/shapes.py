"""What the readers of buildings and zones share: the window, the file, repair, lengths and GeoJSON."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import shapely
from rasterio.crs import CRS

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import warn
from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg, to_local_m

from ..archives import read_unpacked
from ..disk import decode
from ..documents import parse_json, parse_xml
from ..numbers import EITHER, FOOT_M, spelling
from .coordinates import in_degrees

_BEYOND_M = 1100.0  # of the window, in which a zone is kept: more than any clearance
_STRAIGHT_DEG = 0.002  # over which an edge in degrees is straight in metres too
_LENGTH = re.compile(r"""(-?\d+(?:[.,]\d+)?)\s*(?:(?:m|meters?|metres?)|(ft|feet|'(?:\s*(\d+)")?))?""", re.IGNORECASE)


class ShapeError(ValueError):
    """What is wrong with one feature, in a user's words."""


class Window(NamedTuple):
    """The part of the world that a site maps."""

    origin: Origin
    x_m: tuple[float, float]
    y_m: tuple[float, float]

    def outlines_m(self, shapes_deg: list[shapely.Geometry], beyond_m: float = _BEYOND_M) -> list[list[list[Floats]]]:
        """For each valid shape in longitude and latitude: its polygons near the window, each as rings in metres."""
        box = shapely.box(
            self.x_m[0] - beyond_m, self.y_m[0] - beyond_m, self.x_m[1] + beyond_m, self.y_m[1] + beyond_m
        )
        box_deg = shapely.transform(box, lambda xy_m: to_geodetic_deg(self.origin, xy_m)[:, ::-1])
        near = shapely.segmentize(shapely.intersection(shapes_deg, box_deg), _STRAIGHT_DEG)
        local = shapely.transform(near, lambda deg: to_local_m(self.origin, deg[:, 1], deg[:, 0]).round(2))
        return [
            [
                [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(part)]
                for part in _polygons(shape)
            ]
            for shape in local
        ]


def circle_deg(centre_deg: Any, radius_m: float) -> shapely.Polygon:
    """A polygon around a circle, within half a metre of it. Longitude comes first."""
    lon_deg, lat_deg = centre_deg
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and 0 < radius_m < 1e6):
        raise ShapeError("a circle needs a centre in degrees and a radius above 0")
    sides = max(32, 4 * int(np.sqrt(radius_m)))
    corners = radius_m / np.cos(np.pi / sides) * np.exp(2j * np.pi * np.arange(sides) / sides)
    centre = Origin(lat_deg=lat_deg, lon_deg=lon_deg)
    return shapely.Polygon(to_geodetic_deg(centre, corners[:, None].view(float))[:, ::-1])


def repaired(path: Path, shapes: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """Valid shapes that cover at least the same ground. One with no area gets a width of about 10 cm."""
    if shapes and not (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        raise InputError(
            f"{path}: its coordinates are not longitude and then latitude; save it in WGS 84, or state its crs"
        )
    broken = np.flatnonzero(~shapely.is_valid(shapes)) if shapes else ()
    for index in broken:
        whole = shapely.make_valid(shapes[index], method="structure")
        shapes[index] = whole if whole.area else whole.buffer(5e-7)
    if len(broken):
        warn(f"{path}: {len(broken):,} invalid polygons were repaired")
    return shapes


def length_m(value: object) -> float | None:
    """A number of metres, or a text such as `12.5 m` or `40 ft`; None for the doubtful `1,200`, or anything else."""
    found = _LENGTH.fullmatch(str(value).strip())
    if found is None or ("," in found[1] and spelling(found[1]) == EITHER):
        return None
    number = float(found[1].replace(",", "."))
    return (number + int(found[3] or 0) / 12) * FOOT_M if found[2] else number


def first_of(properties: Mapping[str, Any], *keys: str) -> Any:
    """The value of the first of these keys that has one, in any letter case."""
    given = {str(key).strip().lower(): value for key, value in properties.items() if value not in (None, "")}
    return next((given[key] for key in keys if key in given), None)


def read_map(path: Path, wanted: str) -> ElementTree.Element | dict[str, Any]:
    """The XML or the JSON object in a file, which may be packed. `wanted` names the formats that the caller reads."""
    if isinstance(data := read_unpacked(path), dict):
        return data
    text = decode(data, path, wanted).lstrip()
    if text.startswith("<"):
        return parse_xml(text, path)
    if not text.startswith("{"):
        raise InputError(f"{path}: this is neither XML nor a JSON object; give {wanted}")
    return dict(parse_json(text, path))


def fault_in(error: Exception) -> str:
    """What is wrong with a feature, without the words of a library."""
    if isinstance(error, KeyError):
        return f"it has no {error.args[0]}"
    return str(error) if isinstance(error, ShapeError) else "its coordinates or values are not in the form expected"


def features(document: dict[str, Any]) -> list[Any]:
    """Those of a GeoJSON document, which may be one feature or a bare geometry."""
    if isinstance(document.get("features"), list):
        return list(document["features"])
    return [document if "geometry" in document else {"geometry": document}]


def shape_deg(geometry: Mapping[str, Any], crs: CRS | None = None) -> shapely.Geometry:
    """A GeoJSON polygon or multipolygon, in longitude and latitude. Raises `ValueError` for another geometry."""
    if (kind := geometry["type"]) not in ("Polygon", "MultiPolygon"):
        raise ShapeError(f"a {kind} has no area")
    polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    rings = [[in_degrees([point[:2] for point in ring], crs) for ring in polygon] for polygon in polygons]
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])


def _polygons(shape: shapely.Geometry) -> Iterator[shapely.Polygon]:
    for part in shapely.get_parts(shape):
        if isinstance(part, shapely.Polygon):
            yield from [part] * (not part.is_empty)
        elif hasattr(part, "geoms"):
            yield from _polygons(part)
