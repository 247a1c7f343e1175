"""One thing on a map, as its file gives it; and the warnings about many of them."""

from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from uav_mec_core import Floats
from uav_mec_core.errors import listed, warn

from ..coordinates import in_degrees, is_on_earth
from ..lengths import Datum

NOWHERE = shapely.GeometryCollection()
MISFORMED = (AttributeError, LookupError, OverflowError, TypeError, ValueError, shapely.errors.ShapelyError)
"""What reading a feature may raise if one of its values is missing, or of the wrong kind."""

_NOT_DEGREES = "its coordinates are not longitude and then latitude; save the file in WGS 84, or state its crs"


class FeatureError(ValueError):
    """What is wrong with one feature, and the fix, in a user's words."""


class Drawing(Enum):
    """How well a feature's shape stands for the thing itself."""

    WHOLE = auto()
    CUT_SHORT = auto()  # the hull of what an extract has left of an outline
    ANNOTATION = auto()  # a pin or a path, in a format that mixes those with areas


class Lid(NamedTuple):
    """The altitudes of the corners of a KML polygon."""

    corners: Floats  # [n, 3]: longitude, latitude and altitude
    datum: Datum
    is_extruded: bool


class Feature(NamedTuple):
    """A shape in longitude and latitude, which may be invalid or empty, with its columns."""

    name: str
    """What to call it if no column names it."""
    shape_deg: shapely.Geometry
    properties: dict[str, Any]
    fault: str = ""
    """Why it cannot be read. Its shape is then the box around the points that can be, which tells if it matters."""
    drawing: Drawing = Drawing.WHOLE
    lid: Lid | None = None
    fence: str = ""
    """Set if it is a fence by itself, which no other keep-in zone widens."""


class Remarks:
    """Gathers what was guessed or left out, so that one warning covers all the features that it concerns."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._names: dict[str, list[str]] = {}  # by remark

    def add(self, name: str, remark: str) -> None:
        self._names.setdefault(remark, []).append(name)

    def warn(self) -> None:
        for remark, names in self._names.items():
            subject = "feature" if len(names) == 1 else f"{len(names):,} features,"
            quoted = [f'"{name}"' for name in dict.fromkeys(names)]
            warn(f"{self._path}: {subject} {listed(quoted)}: {remark}")


def misformed(name: str, properties: dict[str, Any], error: Exception, coordinates: Any) -> Feature:
    """The feature whose reading raised `error`. It is placed by the pairs of numbers anywhere in `coordinates`."""
    if isinstance(error, FeatureError):
        fault = str(error)
    elif isinstance(error, KeyError):
        fault = f"it has no {error.args[0]}; fix or remove it"
    else:
        fault = "its coordinates or values are not in the form expected; fix or remove it"
    return Feature(name=name, shape_deg=_box_around(list(_pairs(coordinates))), properties=properties, fault=fault)


def placed(features: list[Feature], crs: Any = None) -> list[Feature]:
    """Features in a coordinate system, in longitude and latitude. One that is not on the Earth gets a fault."""
    shapes = np.array([feature.shape_deg for feature in features], dtype=object)
    if crs is not None:
        shapes = _unprojected(shapes, crs)
    points_deg, owners = shapely.get_coordinates(shapes, return_index=True)
    is_possible = is_on_earth(points_deg[:, 1], points_deg[:, 0])
    results = [feature._replace(shape_deg=shape) for feature, shape in zip(features, shapes, strict=True)]
    for index in np.unique(owners[~is_possible]):
        own_deg = shapely.get_coordinates(shapes[index])
        box_deg = _box_around(own_deg[is_on_earth(own_deg[:, 1], own_deg[:, 0])])
        results[index] = results[index]._replace(shape_deg=box_deg, fault=_NOT_DEGREES)
    return results


def _unprojected(shapes: Any, crs: Any) -> Any:
    """An array of shapes in degrees. A shape that does not fit the coordinate system becomes an impossible point."""
    if not shapely.count_coordinates(shapes):
        return shapes
    try:
        return shapely.transform(shapes, lambda points: in_degrees(points, crs))
    except MISFORMED:
        if len(shapes) == 1:
            return np.array([shapely.Point(np.inf, np.inf)])
    return np.concatenate([_unprojected(half, crs) for half in np.array_split(shapes, 2)])


def _box_around(points: Any) -> shapely.Geometry:
    return shapely.MultiPoint(points).envelope if len(points) else NOWHERE


def _pairs(value: Any) -> Iterator[tuple[float, float]]:
    """The points in nested lists and objects: each list that starts with two finite numbers."""
    if isinstance(value, dict):
        value = [part for part in value.values() if isinstance(part, dict | list | tuple)]
    if not isinstance(value, list | tuple):
        return
    try:
        point = (float(value[0]), float(value[1]))
    except MISFORMED:
        for part in value:
            yield from _pairs(part)
    else:
        if np.isfinite(point).all():
            yield point
