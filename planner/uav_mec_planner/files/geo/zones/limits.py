"""A zone's floor, top and radius, from its columns. What a file leaves in doubt is settled so that UAVs stay out."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...numbers import FOOT_M
from ..columns import Column, Columns
from ..lengths import NAUTICAL_MILE_M, Datum, Length, datum_named, parse_length, plain, unit_in_name_m, unit_m, words
from ..options import ZonesFile
from ..shapes import LARGEST_RADIUS_M
from ..vectors.features import FeatureError
from .headings import Dimension, Role, heading_of

_IN_METRES = (  # the names whose bare numbers are metres, from the one that is read first to the last
    "lower_m", "lower", "floor", "min_height", "min_altitude",
    "upper_m", "upper", "ceiling", "max_height", "max_altitude", "height",
    "radius_m", "radius",
)  # fmt: skip
_FLIGHT_LEVEL_M = 100 * FOOT_M
_FLIGHT_LEVEL = re.compile(r"FL\s*(\d{1,3})(?:\s*STD)?|(\d{1,3})\s*FL(?:\s*STD)?", re.IGNORECASE)
_UNLIMITED = ("unl", "unlim", "unltd", "unlimited", "nolimit")
_NO_VALUE = -999  # at or below which a number marks a missing limit, as the FAA's -9998 does
_LONGEST_VERTICAL_UNIT_M = 1.0
_FARTHEST_GUESS_M = 20_000.0  # for a radius whose unit is not known
_OPENAIP_CODES = {"unit": {0: "m", 1: "ft", 6: "FL"}, "referenceDatum": {0: "GND", 1: "MSL", 2: "STD"}}

_LIKE_RADIUS = re.compile(r"radi(us|o|i)|buffer|rayon|raggio|diamet|^(range|dist(ance)?|r|rad)(m|km|nm|ft|mi)?$")
_LIKE_LIMIT = re.compile(r"altitud|height|hgt|ceil|floor|lower|upper|limit|elev|h(oe|ö)he|hauteur|plafond|altura")
_LIMIT_WORDS = {"alt", "top", "bottom", "base", "agl", "amsl", "msl", "fl", "min", "max", "zmin", "zmax"}
_LIMIT_IN_TEXT = re.compile(r"\d\s*(m|ft|feet)\s*(agl|a?msl)\b|\bFL\s?\d{2,3}\b", re.IGNORECASE)
_TELLTALES = {Role.UNIT: ("ft", "feet", "km"), Role.REFERENCE: ("amsl", "msl", "asl", "hae", "ellipsoid")}


class Limit(NamedTuple):
    """A zone's floor or top. Its height is None if the zone has no limit on that side."""

    height_m: float | None = None
    datum: Datum = Datum.AGL


def flattened(properties: Mapping[str, Any]) -> dict[str, Any]:
    """Properties in which a limit such as `{value, unit, referenceDatum}` has become a column for each part."""
    flat = {}
    for name, value in properties.items():
        if not (isinstance(value, dict) and "value" in value and heading_of(name)):
            flat[name] = value
            continue
        for part, inner in value.items():
            is_code = isinstance(inner, int) and "referenceDatum" in value
            flat[f"{name}.{part}"] = _OPENAIP_CODES.get(part, {}).get(inner, inner) if is_code else inner
    return flat


class ZoneLengths:
    """Reads the lengths of one zone. Its methods raise `FeatureError`, and pass each guess to `remark`."""

    def __init__(self, columns: Columns, options: ZonesFile, keep_in: bool, remark: Callable[[str], None]) -> None:
        self._columns = columns
        self._options = options
        self._keep_in = keep_in
        self._remark = remark
        self._headings = {name: heading for name, _ in columns.unread() if (heading := heading_of(name))}
        self.columns = {dimension: self._find(dimension.value, dimension, Role.VALUE) for dimension in Dimension}
        """The column of each length, or None."""
        self._units = {dimension: columns.first(self._names(dimension, Role.UNIT)) for dimension in Dimension}
        self._references = {
            Dimension.LOWER: self._find("lower_reference", Dimension.LOWER, Role.REFERENCE),
            Dimension.UPPER: self._find("upper_reference", Dimension.UPPER, Role.REFERENCE),
        }
        self._common_unit = self._find("unit", None, Role.UNIT)
        self._common_reference = self._find("reference", None, Role.REFERENCE)

    def limit(self, dimension: Dimension, bare_unit_m: float | None = None, datum: Datum | None = None) -> Limit:
        """The floor or the top. The unit and the datum, if given, hold where neither file nor scenario gives one."""
        column = self.columns[dimension]
        if column is None:
            return Limit()
        reference = self._references[dimension] or self._common_reference
        is_unlimited = plain(column.value) in _UNLIMITED or (reference and plain(reference.value) in _UNLIMITED)
        if is_unlimited and dimension is Dimension.UPPER:
            return Limit()
        length, own_datum = _parse_limit(column)
        if length.unit_m is None and length.number <= _NO_VALUE:
            self._remark(f"{column.name} is {column.value}, which is taken for no limit")
            return Limit()
        is_zero = length.number == 0
        size_m = 1.0 if is_zero else length.unit_m or self._vertical_unit_m(dimension, column, bare_unit_m)
        if size_m == _FLIGHT_LEVEL_M:
            own_datum = Datum.STD
        own_datum = own_datum or self._stated_datum(dimension, column) or datum
        if own_datum is None and not is_zero:
            self._note_unstated_reference(dimension, column)
        return Limit(height_m=length.number * size_m, datum=own_datum or Datum.AGL)

    def radius_m(self) -> float | None:
        column = self.columns[Dimension.RADIUS]
        if column is None:
            return None
        length = parse_length(column.value)
        if length is None:
            raise FeatureError(f'its {column.name} "{column.value}" is not a length such as 500 m or 2 NM; fix it')
        radius_m = length.number * (length.unit_m or self._radius_unit_m(column))
        if not 0 < radius_m < LARGEST_RADIUS_M:
            raise FeatureError(f"its {column.name} is {radius_m:g} m; give a radius above 0 and under 1,000 km")
        return radius_m

    def greatest_reach_m(self) -> float:
        """How far around a point its zone may reach, by all the columns that are or may be its radius."""
        reaches_m = [0.0]
        own_column = self.columns[Dimension.RADIUS]
        for column in filter(None, [own_column, *self.unread_radii()]):
            number = re.search(r"\d+\.?\d*", str(column.value))
            if number is None:
                continue
            size_m = unit_in_name_m(column.name)
            guess_m = min(float(number[0]) * NAUTICAL_MILE_M, _FARTHEST_GUESS_M)
            reaches_m.append(float(number[0]) * size_m if size_m else guess_m)
        return max(reaches_m)

    def may_bound_flight(self, dimension: Dimension) -> bool:
        """Whether a limit stands alone under a name that may also mean the highest or lowest that one may fly."""
        column = self.columns[dimension]
        opposite = Dimension.LOWER if dimension is Dimension.UPPER else Dimension.UPPER
        if column is None or self.columns[opposite] or self._columns.is_mapped(dimension.value):
            return False
        return self._headings[column.name].may_bound_flight

    def unread_radii(self) -> list[Column]:
        return [column for column in self._unread_numbers() if _LIKE_RADIUS.search(plain(column.name))]

    def unread_limits(self) -> list[Column]:
        """The columns that are not read, and whose name or text looks like a floor or a top."""
        return [
            column
            for column in self._unread_numbers()
            if _LIKE_LIMIT.search(plain(column.name))
            or _LIMIT_WORDS.intersection(words(column.name))
            or _LIMIT_IN_TEXT.search(str(column.value))
        ]

    def _unread_numbers(self) -> list[Column]:
        """The columns that are not read, and hold a number or a text with one."""
        plain_columns = [column for column in self._columns.unread() if not isinstance(column.value, list | bool)]
        return [column for column in plain_columns if re.search(r"\d", str(column.value))]

    def _find(self, key: str, dimension: Dimension | None, role: Role) -> Column | None:
        return self._columns.find(key, self._names(dimension, role))

    def _names(self, dimension: Dimension | None, role: Role) -> list[str]:
        """The names of the columns that have this meaning, from the one to be read."""
        names = [name for name, each in self._headings.items() if each.dimension is dimension and each.role is role]
        return sorted(names, key=_precedence)

    def _own_unit_m(self, dimension: Dimension, column: Column) -> float | None:
        """The size of the unit that the scenario or the file gives for just this length."""
        heading = heading_of(column.name)
        in_name_m = heading.unit_m if heading else unit_in_name_m(column.name)
        if size_m := self._options.scale.get(dimension.value) or in_name_m:
            return size_m
        unit = self._units[dimension]
        return _known_unit_m(unit, dimension) if unit else None

    def _vertical_unit_m(self, dimension: Dimension, column: Column, default_m: float | None) -> float:
        if size_m := self._own_unit_m(dimension, column):
            return size_m
        reference = self._references[dimension] or self._common_reference
        if reference and plain(reference.value) == "fl":
            return _FLIGHT_LEVEL_M
        if self._common_unit:
            size_m = _known_unit_m(self._common_unit, dimension)
            is_for_radius = self.columns[Dimension.RADIUS] and _is_horizontal(size_m)
            if not is_for_radius:
                return size_m
        if default_m:
            return default_m
        if self._columns.is_mapped(dimension.value):
            return 1.0
        self._refuse_telltale(Role.UNIT, column, "unit")
        lower_is_safer = (dimension is Dimension.LOWER) != self._keep_in
        in_feet = lower_is_safer and column.name.lower() not in _IN_METRES
        self._remark(
            f"{column.name} has no unit, and is read as {'feet' if in_feet else 'metres'}; "
            f"add scale: {{{dimension.value}: 1}} for metres, or 0.3048 for feet"
        )
        return FOOT_M if in_feet else 1.0

    def _radius_unit_m(self, column: Column) -> float:
        if size_m := self._own_unit_m(Dimension.RADIUS, column):
            return size_m
        fix = "add scale: {radius_m: 1} for metres, 0.3048 for feet, 1000 for km or 1852 for nautical miles"
        unit = self._common_unit
        if unit is None or not _may_be_for_radius(unit):
            if not self._columns.is_mapped("radius_m"):
                self._refuse_telltale(Role.UNIT, column, "unit")
                self._remark(f"{column.name} has no unit, and is read as metres; {fix}")
            return 1.0
        size_m = _known_unit_m(unit, Dimension.RADIUS)
        has_limits = self.columns[Dimension.LOWER] or self.columns[Dimension.UPPER]
        if size_m < 1 and has_limits and not self._keep_in:  # feet are usual for limits, and rare for a radius
            self._remark(f"{column.name} is read as metres, since {unit.name} may be only that of its limits; {fix}")
            return 1.0
        return size_m

    def _stated_datum(self, dimension: Dimension, column: Column) -> Datum | None:
        """The datum in a limit's name, in a column of references, or in the scenario."""
        for word in words(column.name)[1:]:
            if word in ("agl", *_TELLTALES[Role.REFERENCE]):
                return datum_named(word)
        heading = heading_of(column.name)
        if heading and heading.datum:
            return heading.datum
        reference = self._references[dimension] or self._common_reference
        if reference and (datum := datum_named(reference.value)):
            return datum
        if self._options.reference:
            return Datum[self._options.reference]
        if reference:
            raise FeatureError(
                f'its {reference.name} "{reference.value}" is not a known reference; '
                "add reference: AGL, AMSL or WGS84 to the file's options"
            )
        return None

    def _note_unstated_reference(self, dimension: Dimension, column: Column) -> None:
        self._refuse_telltale(Role.REFERENCE, column, "reference")
        if column.name.lower() != dimension.value:
            self._remark(
                f"{column.name} has no reference, and is read as above the ground; add reference: AGL, AMSL or WGS84"
            )

    def _refuse_telltale(self, role: Role, column: Column, key: str) -> None:
        """Refuse to guess a unit or a reference that an unread column seems to give."""
        for name, value in self._columns.unread():
            if plain(value) in _TELLTALES[role]:
                raise FeatureError(
                    f'its {name} "{value}" is not read, and may be the {key} of {column.name}; '
                    f"if so, add columns: {{{key}: {name}}}"
                )


def _precedence(name: str) -> int:
    """Where a zone has several columns for one length, the one with the least of these is read."""
    folded = name.lower()
    if folded == "height":  # which may also be the zone's thickness
        return len(_IN_METRES) + 1
    return _IN_METRES.index(folded) if folded in _IN_METRES else len(_IN_METRES)


def _parse_limit(column: Column) -> tuple[Length, Datum | None]:
    """The length and any datum in a value such as `120`, `1500 ft AMSL`, `FL65` or `GND`."""
    if length := parse_length(column.value):
        return length, None
    text = str(column.value).strip()
    if level := _FLIGHT_LEVEL.fullmatch(text):
        return Length(float(level[1] or level[2]), _FLIGHT_LEVEL_M), Datum.STD
    if (datum := datum_named(text)) in (Datum.AGL, Datum.AMSL):
        return Length(0.0), datum
    for start in re.finditer(r"(?<=[\s\d'(])[^\W\d]|(?<=ft)[^\W\d]|(?<=\dm)[^\W\d]", text[:40], re.IGNORECASE):
        length = parse_length(text[: start.start()].rstrip(" ("))
        datum = datum_named(text[start.start() :])
        if length and datum:
            return length, datum
    raise FeatureError(
        f'its {column.name} "{column.value}" is not a height such as 120 m or 1200 ft, FL65 or GND, '
        "over AGL, AMSL or WGS84; fix it"
    )


def _known_unit_m(unit: Column, dimension: Dimension) -> float:
    """The size of the unit that a column names."""
    is_level = plain(unit.value) in ("fl", "flightlevel") and dimension is not Dimension.RADIUS
    size_m = _FLIGHT_LEVEL_M if is_level else unit_m(unit.value)
    if size_m is None:
        raise FeatureError(
            f'its {unit.name} "{unit.value}" is not a known unit; add scale: {{{dimension.value}: metres to the unit}}'
        )
    return size_m


def _is_horizontal(size_m: float) -> bool:
    return size_m > _LONGEST_VERTICAL_UNIT_M and size_m != _FLIGHT_LEVEL_M


def _may_be_for_radius(unit: Column) -> bool:
    """Whether a zone's common unit is not, by its name or its value, only that of heights."""
    return plain(unit.value) != "fl" and not re.search(r"alt|height|vert|lim", plain(unit.name))
