"""What the numbers of an elevation file mean: its coordinate system, and the unit, direction and zero of heights."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.crs import CRS
from rasterio.errors import CRSError

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import warn

from ...disk import read_text
from ...numbers import FOOT_M
from ..coordinates import WGS84
from ..options import TerrainFile

_COARSEST_PIXEL_DEG = 0.1  # a file with larger pixels is not in degrees
_FARTHEST_BOUNDS_DEG = (181, 91, 181, 91)  # west, south, east and north
_SAME_UNIT = 1e-4  # relative; the two kinds of feet differ by less
_UNITS_M = {  # by a pattern of the name, in lower case and with only its letters
    r"m|met(er|re)s?": 1.0,
    r"(int|intl|international)?(ft|foot|feet)(int|intl|international)?": FOOT_M,
    r"(us|survey|ussurvey)(ft|foot|feet)|(ft|foot|feet)(us|survey|ussurvey)": 1200 / 3937,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"km|kilomet(er|re)s?": 1000.0,
    r"in|inch|inches": 0.0254,
    r"yd|yards?": 3 * FOOT_M,
    r"fathoms?": 6 * FOOT_M,
}
_ABOVE_SEA_LEVEL = r"above(mean)?sealevel|a?msl|asl"  # which may follow a unit's name
_UNIT_TAGS = ("units", "unit", "zunits", "z_units", "vertical_units", "elevation_units")
_VERTCS_START = re.compile(r"\]\s*,?\s*VERTCS\[")
_VERTICAL_SHIFT = re.compile(r'"Vertical_Shift"\s*,\s*[-+]?[0.]*[1-9]', re.IGNORECASE)  # other than 0
_ZUNITS = re.compile(r"^\s*Zunits[ \t]+(?!NO\b|NONE\b)(\S+)", re.IGNORECASE | re.MULTILINE)  # in ArcInfo's .prj


class _Unit(NamedTuple):
    """A unit of height that a file states."""

    name: str
    metres: float | None  # None if the name is not known


class _VerticalAxis(NamedTuple):
    """The third axis of a coordinate system."""

    unit: _Unit
    is_depth: bool
    is_ellipsoidal: bool


class Reference(NamedTuple):
    """Where a file's pixels are, and how a value becomes metres above sea level: value × `factor_m` + `offset_m`."""

    crs: CRS
    factor_m: float
    offset_m: float
    has_unit: bool  # or else metres are assumed

    def convert(self, values: Floats) -> None:
        """Turn a file's values into metres above sea level, in place."""
        with np.errstate(over="ignore"):  # in a huge value that marks a void
            values *= self.factor_m
        values += self.offset_m


def read_reference(path: Path, source: rasterio.DatasetReader, options: TerrainFile) -> Reference:
    """What the file, its .prj and the scenario say. Heights that cannot be brought to sea level are refused."""
    prj = _prj_text(path)
    prj_crs = _parsed(prj)
    crs = source.crs or prj_crs or _assumed_crs(path, source)
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{path}: its coordinate system is a local one, with no place on Earth; export it in UTM")
    axis = _vertical_axis(crs) or _vertical_axis(prj_crs)

    unit_m = options.scale.get("z_m") or _agreed_unit_m(path, options, list(_stated_units(source, axis, prj)))
    if unit_m is None and re.search("foot|feet", crs.linear_units.lower()):
        warn(
            f"{path}: its grid is in feet, but its heights state no unit and are read as metres; "
            f"for feet, write {terrain_with(options, f'scale: {{z_m: {FOOT_M}}}')}, and for metres a scale of 1"
        )
    if options.geoid_m is None:
        _require_sea_level(path, options, axis, prj)
    upward_m = unit_m or 1.0
    if axis and axis.is_depth:
        upward_m = -upward_m
    return Reference(
        crs=crs,
        factor_m=source.scales[0] * upward_m,
        offset_m=source.offsets[0] * upward_m - (options.geoid_m or 0.0),
        has_unit=unit_m is not None,
    )


def terrain_with(options: TerrainFile, keys: str) -> str:
    """The line of a scenario that names the elevation file with these keys, for a message."""
    return f"terrain: {{file: {options.file}, {keys}}}"


def _prj_text(path: Path) -> str:
    """The .prj file beside an elevation file; empty if there is none."""
    for suffix in (".prj", ".PRJ"):
        if path.with_suffix(suffix).is_file():
            return read_text(path.with_suffix(suffix))
    return ""


def _parsed(prj: str) -> CRS | None:
    """The coordinate system in well-known text. GDAL reads only some forms of it, and none beside a GeoTIFF."""
    with suppress(CRSError):
        return CRS.from_wkt(_VERTCS_START.sub("],VERTCS[", prj.strip()))
    return None


def _assumed_crs(path: Path, source: rasterio.DatasetReader) -> CRS:
    """WGS 84, for a file that states no coordinate system and whose numbers could be degrees."""
    if max(source.res) > _COARSEST_PIXEL_DEG or not (np.abs(source.bounds) <= _FARTHEST_BOUNDS_DEG).all():
        raise InputError(f"{path}: it states no coordinate system; put its .prj file beside it, or export a GeoTIFF")
    warn(f"{path} states no coordinate system, and is read as WGS 84 degrees")
    return CRS.from_string(WGS84)


def _vertical_axis(crs: CRS | None) -> _VerticalAxis | None:
    """The axis of heights or depths in a compound or three-dimensional system."""
    if not crs:
        return None
    for part in _parts(crs.to_dict(projjson=True)):
        for axis in part.get("coordinate_system", {}).get("axis", []):
            if axis["direction"] not in ("up", "down"):
                continue
            unit = axis["unit"]
            names = [axis["name"], part["name"], part.get("datum", {}).get("name", "")]
            return _VerticalAxis(
                unit=_named_unit(unit) if isinstance(unit, str) else _Unit(unit["name"], unit["conversion_factor"]),
                is_depth=axis["direction"] == "down",
                is_ellipsoidal=any("ellipsoid" in name.lower() for name in names),
            )
    return None


def _parts(system: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The single systems within one in PROJJSON, which may be compound, or bound to a datum shift."""
    if "source_crs" in system:
        yield from _parts(system["source_crs"])
    elif "components" in system:
        for component in system["components"]:
            yield from _parts(component)
    else:
        yield system


def _stated_units(source: rasterio.DatasetReader, axis: _VerticalAxis | None, prj: str) -> Iterator[_Unit]:
    """Every unit that is stated for the heights, beginning with the band's own."""
    band_unit = (source.units[0] or "").strip()
    if band_unit and not (axis and band_unit == axis.unit.name):  # GDAL copies the axis's name, without its size
        yield _named_unit(band_unit)
    if axis:
        yield axis.unit
    if zunits := _ZUNITS.search(prj):
        yield _arcinfo_unit(zunits[1])
    for tag, name in source.tags(1).items():
        if tag.lower() in _UNIT_TAGS and name.strip():
            yield _named_unit(name)
    for tag, name in source.tags().items():
        if tag.lower() in _UNIT_TAGS and (unit := _named_unit(name)).metres:  # "degrees" here would be the grid's
            yield unit


def _named_unit(name: str) -> _Unit:
    letters = re.sub(r"[\W_]", "", name.lower())
    for pattern, metres in _UNITS_M.items():
        if re.fullmatch(f"({pattern})({_ABOVE_SEA_LEVEL})?", letters):
            return _Unit(name, metres)
    return _Unit(name, metres=None)


def _arcinfo_unit(word: str) -> _Unit:
    """The value of `Zunits`: a name, or the number of units in a metre."""
    if re.fullmatch(r"\d+\.?\d*", word) and float(word) > 0:
        return _Unit(f"1/{word} m", 1 / float(word))
    return _named_unit(word)


def _agreed_unit_m(path: Path, options: TerrainFile, units: list[_Unit]) -> float | None:
    """The size of the first of these units; None if there is none. It is refused if it is not known."""
    if not units:
        return None
    first, *others = units
    fix = f"give the metres in one unit, as in {terrain_with(options, f'scale: {{z_m: {FOOT_M}}}')} for feet"
    if first.metres is None:
        raise InputError(f'{path}: its heights are in "{first.name}", which is no known unit; {fix}')
    for other in others:
        if other.metres is None or not math.isclose(other.metres, first.metres, rel_tol=_SAME_UNIT):
            warn(f'{path}: its heights are read in "{first.name}", though it also states "{other.name}"; {fix}')
    return first.metres


def _require_sea_level(path: Path, options: TerrainFile, axis: _VerticalAxis | None, prj: str) -> None:
    """Refuse heights that are stated to count from another level than the sea's."""
    if axis and axis.is_ellipsoidal:
        zero = "the ellipsoid, which lies up to about 100 m from sea level"
        wanted = "the geoid's height at the site"
    elif _VERTICAL_SHIFT.search(prj):
        zero = "a level that its .prj shifts (Vertical_Shift)"
        wanted = "the height of sea level above that level"
    else:
        return
    line = terrain_with(options, "geoid_m: N")
    raise InputError(f"{path}: its heights count from {zero}; write {line}, where N is {wanted} in metres")
