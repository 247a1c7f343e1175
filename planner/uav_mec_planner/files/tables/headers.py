"""Finds a table's header, and the known name that each of its columns stands for."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from uav_mec_core import InputError
from uav_mec_core.errors import listed, warn

from .. import limits
from .grids import CellGrid, Line

POSITION = "position"  # the name for a column that holds both latitude and longitude

_ALIASES = {
    "lat": "lat_deg",
    "latitude": "lat_deg",
    "latitude_deg": "lat_deg",
    "lon": "lon_deg",
    "lng": "lon_deg",
    "long": "lon_deg",
    "longitude": "lon_deg",
    "longitude_deg": "lon_deg",
}
_COORDINATES = {"lat_deg", "lon_deg", "x_m", "y_m"}
_POSITION_COLUMNS = _COORDINATES | {POSITION}
_POSITION_FORMS = ({"lat_deg", "lon_deg"}, {"x_m", "y_m"}, {POSITION})
_WITH_NOTES = r"(gps_?|decimal_?)?({})(_?(dd|dec|decimal|deg|degrees|dms|wgs_?84|n|e))*"
_OTHER_POSITIONS = (  # the first of these that a table has stands in, where it has no position by the names above
    {"lat_deg": _WITH_NOTES.format("lat|latitude"), "lon_deg": _WITH_NOTES.format("lon|lng|long|longitude")},
    {"x_m": "x|east(ing)?(_m)?", "y_m": "y|north(ing)?(_m)?"},
    {POSITION: "wkt|geom|geometry|the_geom|lat(itude)?_?(lon|lng|long|longitude)"},
    {POSITION: "position|location|coordinates|coords|gps"},
)
_OTHER_IDS = ("device_id", "site_id", "uav_id")  # the first of these stands in for a missing `id`
_MISSPELT_LIKENESS = 0.82  # to a known name
_NEWER_COLUMNS = ("height_m", "indoor", "home_z_m", "turnaround_s")  # a likeness to these is only warned of
_MOST_SUGGESTED = 16


class TableHeader(NamedTuple):
    """The line that names a table's columns, and the reading of the file in which it was found."""

    grid: CellGrid
    line: Line
    fit: int  # how well it matches the known names; 0 if not at all


def plain_name(name: str) -> str:
    """A heading as it is matched: in lower case, with `_` between its words."""
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def find_header(path: Path, grids: list[CellGrid], known: Collection[str], columns: Mapping[str, str]) -> TableHeader:
    """The line that names the most known columns, in any of the ways to read the file."""
    candidates = [_best_header(grid, known, columns) for grid in grids if grid.head]
    best = max(candidates, key=lambda candidate: candidate.fit, default=None)
    if best is None or best.fit == 0:
        expected = list(columns.values()) or [name for name in known if name != POSITION]
        names = listed(expected, "or", most=_MOST_SUGGESTED)
        raise InputError(f"{path}: no line names a known column; add a header, with names such as {names}")
    sheets = [candidate.grid.sheet for candidate in candidates if candidate.grid.sheet and candidate.fit == best.fit]
    if len(sheets) > 1:
        raise InputError(f"{path}: the sheets {' and '.join(sheets)} could each be the table; keep one")
    return best


def column_names(
    headings: list[str], known: Collection[str], columns: Mapping[str, str], name_length: int = 0
) -> list[str]:
    """For each heading, the known name that it stands for, or else its plain name.

    Args:
        columns: For a known name, the file's own. A column whose place such a one takes is named "".
        name_length: The length to which the file's format cuts names, if it does.
    """
    mapped = {plain_name(heading): name for name, heading in columns.items()}
    displaced = _displaced_names(columns)
    uncut = {plain_name(name[:name_length]): name for name in known} if name_length else {}
    names = []
    for heading in headings[: limits.TABLE_COLUMNS]:
        plain = plain_name(heading)
        name = plain
        if plain not in known:
            name = uncut.get(plain) or _ALIASES.get(plain, plain)
        if name in displaced:
            name = ""
        names.append(mapped.get(plain, name))
    if POSITION not in columns and _COORDINATES.intersection(names):
        names = _renamed(names, {POSITION: ""})
    if POSITION in known:
        names = _renamed(names, _position_stand_ins(names))
    return _renamed(names, _id_stand_in(names))


def refuse_misspelt(path: Path, names: list[str], known: Collection[str]) -> None:
    """Refuse a column whose name is close to that of a known column which the table lacks."""
    missing = [name for name in known if name not in names and name != POSITION]
    for name in names:
        if name in known:
            continue
        matches = get_close_matches(name, missing, n=1, cutoff=_MISSPELT_LIKENESS)
        if not matches:
            continue
        meant = matches[0]
        fix = f'if it means "{meant}", name it so or map it with `columns`; if not, add other_columns: ignore'
        if meant not in _NEWER_COLUMNS:
            raise InputError(f'{path}: the column "{name}" is not known; {fix}')
        warn(f'{path}: the column "{name}" is left out; {fix}')


def _best_header(grid: CellGrid, known: Collection[str], columns: Mapping[str, str]) -> TableHeader:
    """The last line that fits best, as a title comes before it; but its first copy, where files were joined."""

    def fit(line: Line) -> int:
        """A position in one column counts for less than any other name, as a title may have such a word."""
        names = {name for name in column_names(line.cells, known, columns) if name in known}
        return sum(1 if name == POSITION else 2 for name in names)

    def sorted_names(line: Line) -> list[str]:
        return sorted(plain_name(cell) for cell in line.cells)

    best_names = sorted_names(max(reversed(grid.head), key=fit))
    first_copy = next(line for line in grid.head if sorted_names(line) == best_names)
    return TableHeader(grid=grid, line=first_copy, fit=fit(first_copy))


def _displaced_names(columns: Mapping[str, str]) -> set[str]:
    """The names that only a mapped column may have: those mapped, and all other forms of a mapped position."""
    displaced = set(columns)
    for form in _POSITION_FORMS:
        if form.intersection(columns):
            displaced |= _POSITION_COLUMNS - form
    return displaced


def _position_stand_ins(names: list[str]) -> dict[str, str]:
    """The columns that complete a table's position under other names, each with the name that it stands for."""
    present = _POSITION_COLUMNS.intersection(names)
    for patterns in _OTHER_POSITIONS:
        if not present <= patterns.keys():
            continue
        lacking = [key for key in patterns if key not in present]
        stand_ins = {}
        for key in lacking:
            matches = [name for name in names if re.fullmatch(patterns[key], name)]
            if matches:
                stand_ins[matches[0]] = key
        if len(stand_ins) == len(lacking):
            return stand_ins
    return {}


def _id_stand_in(names: list[str]) -> dict[str, str]:
    """The column that stands for a missing `id`, if there is one, with that name."""
    if "id" not in names:
        for name in _OTHER_IDS:
            if name in names:
                return {name: "id"}
    return {}


def _renamed(names: list[str], new_names: Mapping[str, str]) -> list[str]:
    return [new_names.get(name, name) for name in names]
