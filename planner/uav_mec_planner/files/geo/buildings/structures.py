"""How high and how wide a structure is, by its columns or its OpenStreetMap tags."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from ...numbers import FOOT_M
from ..columns import Column, Columns
from ..lengths import parse_length, plain, unit_in_name_m, unit_m
from ..options import BuildingsFile
from ..vectors.osm import is_building

TALLEST_M = 1000.0
_HEIGHT_NAMES = ("height", "height_m", "building:height", "render_height", "measuredheight", "height_ft", "est_height")
_STOREY_NAMES = ("building:levels", "levels", "storeys", "stories", "floors", "num_floors")
_HEIGHT_UNIT_NAMES = ("height_unit", "height_units", "height_uom", "heightunit", "height:unit")
_UNIT_NAMES = ("uom", "unit", "units")  # which may also count a building's flats
_STOREY_M = 3.5
_LEAST_ROOF_M = 2.0
_RADIUS_SHARE = 0.1  # of its height: the guess for a tower that is mapped as a point
_RADII_M = (0.5, 15.0)  # the least and the greatest such guess
_HOUSE_RADIUS_M = 10.0
_BLADE_SHARE = 0.45  # of a wind turbine's height to the tip of a blade

_LIKE_HEIGHT = re.compile(r"height|hgt|hoehe|höhe|hauteur|altura|altezza|hoogte|agl|^h$|^ht$|^h(max|m|ft)$")
_LIKE_LEVEL = re.compile(r"elev|alt|roof|top|^z|floor|stor(e?y|ies)|level|etage|geschoss")
_OF_A_PART = re.compile(r"^(building:|render_)?min|^roof:|^ground|^base|underground|accura|source", re.IGNORECASE)

_TURBINE_M = 250.0
_USUAL_HEIGHTS_M = {  # of a tall one of each kind, by OpenStreetMap's key and value
    "man_made": {
        "antenna": 60,
        "chimney": 150,
        "communications_tower": 300,
        "cooling_tower": 200,
        "crane": 100,
        "flagpole": 30,
        "flare": 100,
        "gasometer": 100,
        "lighthouse": 60,
        "mast": 100,
        "mineshaft": 60,
        "obelisk": 60,
        "silo": 60,
        "storage_tank": 30,
        "telescope": 60,
        "tower": 100,
        "utility_pole": 20,
        "water_tower": 60,
        "windmill": 40,
    },
    "power": {"tower": 80, "portal": 40, "pole": 20},
    "aerialway": {"pylon": 60},
    "attraction": {"big_wheel": 100, "roller_coaster": 80},
}
_LANDFORMS = ("peak", "hill", "volcano", "saddle", "ridge", "cliff")  # whose `height` is not one above the ground


class Size(NamedTuple):
    """What a structure's columns tell of its size. A length that they do not give is None."""

    height_m: float | None
    radius_m: float | None
    least_guess_m: float
    """If its height is to be guessed: the most that its kind or an unread column suggests."""
    unreadable: Column | None
    """Its column of heights, if that holds no length."""
    unread: list[str]
    """The names of other columns that may hold its height."""


def may_stand_in_the_way(tags: Mapping[str, Any]) -> bool:
    """Whether an element of OpenStreetMap is a building, another tall structure, a wire or a tree."""
    if tags.get("natural") in _LANDFORMS:
        return False
    is_wire = tags.get("power") in ("line", "minor_line") or "aerialway" in tags
    is_tree = tags.get("natural") in ("tree", "tree_row")
    return is_structure(tags) or "height" in tags or is_wire or is_tree


def is_structure(tags: Mapping[str, Any]) -> bool:
    """Whether tags say that something stands there, even if they give no height."""
    return is_building(tags) or _usual_height_m(tags) > 0


def is_turbine(tags: Mapping[str, Any]) -> bool:
    is_generator = tags.get("generator:source") == "wind" or tags.get("generator:method") == "wind_turbine"
    return is_generator or "wind_turbine" in (tags.get("man_made"), tags.get("building"))


def size_of(tags: Mapping[str, Any], columns: Columns, options: BuildingsFile) -> Size:
    """A structure's stated height, or else that of its storeys and roof; and its radius."""
    height = columns.find("height_m", _HEIGHT_NAMES)
    stated_m = _stated_height_m(height, columns, options) if height else None
    height_m = stated_m if stated_m and stated_m > 0 else _storeys_height_m(columns)
    radius_m = _radius_m(columns, options)
    if is_turbine(tags):
        blade_m = _metres(columns.value("rotor:diameter")) / 2
        if hub_m := _metres(columns.value("height:hub")):
            blade_m = blade_m or hub_m * _BLADE_SHARE / (1 - _BLADE_SHARE)
            height_m = max(height_m or 0, hub_m + blade_m)
        radius_m = blade_m or None

    unread = _other_heights_m(columns, _LIKE_HEIGHT)
    if height_m is None:
        names = [*unread, *_other_heights_m(columns, _LIKE_LEVEL)]
    elif columns.is_mapped("height_m"):
        names = []
    else:
        names = [name for name, other_m in unread.items() if other_m > height_m]
    return Size(
        height_m=height_m,
        radius_m=radius_m,
        least_guess_m=min(max([_usual_height_m(tags), *unread.values()]), TALLEST_M),
        unreadable=height if stated_m is None else None,
        unread=list(dict.fromkeys(names)),
    )


def guessed_radius_m(tags: Mapping[str, Any], height_m: float) -> float:
    """How far around a point or a line a structure is taken to reach."""
    if is_turbine(tags):
        return _BLADE_SHARE * height_m
    least_m, most_m = _RADII_M
    if is_building(tags):
        least_m = _HOUSE_RADIUS_M
    return min(max(_RADIUS_SHARE * height_m, least_m), most_m)


def _usual_height_m(tags: Mapping[str, Any]) -> float:
    """The height of a tall structure of this kind; 0 for a building, or for an unknown kind."""
    if is_turbine(tags):
        return _TURBINE_M
    return max(heights_m.get(str(tags.get(key)), 0) for key, heights_m in _USUAL_HEIGHTS_M.items())


def _stated_height_m(height: Column, columns: Columns, options: BuildingsFile) -> float | None:
    """The length in a column of heights; the greatest if it lists several, and None if it cannot be read."""
    values = height.value.split(";") if isinstance(height.value, str) else [height.value]
    bare_unit_m = options.scale.get("height_m") or _height_unit_m(height, columns)
    heights_m = []
    for length in map(parse_length, values):
        if length is None or not (size_m := length.unit_m or bare_unit_m):
            return None
        heights_m.append(length.number * size_m)
    return max(heights_m)


def _height_unit_m(height: Column, columns: Columns) -> float | None:
    """The size of the unit of bare heights; None if a column names one that is not known."""
    if size_m := unit_in_name_m(height.name):
        return size_m
    if own_unit := columns.value(*_HEIGHT_UNIT_NAMES):
        return unit_m(own_unit)
    return FOOT_M if plain(columns.value(*_UNIT_NAMES)) in ("ft", "feet", "foot") else 1.0


def _storeys_height_m(columns: Columns) -> float | None:
    column = columns.find("storeys", _STOREY_NAMES)
    storeys = _metres(column.value) if column else 0
    if storeys <= 0:
        return None
    roof_m = _metres(columns.value("roof:height")) or _STOREY_M * _metres(columns.value("roof:levels"))
    return _STOREY_M * storeys + max(roof_m, _LEAST_ROOF_M)


def _radius_m(columns: Columns, options: BuildingsFile) -> float | None:
    radius_m = _metres(columns.value("width")) / 2
    if radius := columns.find("radius_m", ("radius_m", "radius")):
        radius_m = _metres(radius.value, options.scale.get("radius_m") or unit_in_name_m(radius.name) or 1.0)
    return radius_m if 0 < radius_m < TALLEST_M else None


def _other_heights_m(columns: Columns, likeness: re.Pattern[str]) -> dict[str, float]:
    """By name, the lengths in unread columns whose names have this likeness. Bare numbers count as metres."""
    heights_m = {}
    for name, value in columns.unread():
        if _is_like(name, likeness) and (height_m := _metres(value, unit_in_name_m(name) or 1.0)) > 0:
            heights_m[name] = height_m
    return heights_m


@lru_cache(maxsize=1024)
def _is_like(name: str, likeness: re.Pattern[str]) -> bool:
    return bool(likeness.search(plain(name)) and not _OF_A_PART.search(name))


def _metres(value: object, bare_unit_m: float = 1.0) -> float:
    """The length in a value; 0 if it has none, or a negative one."""
    length = None if value is None else parse_length(value)
    return max(length.number, 0) * (length.unit_m or bare_unit_m) if length else 0.0
