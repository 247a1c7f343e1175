"""Lengths, their units and what heights count from, as the columns of maps write them."""

import math
import re
from enum import Enum
from typing import NamedTuple

from ..numbers import FOOT_M, LARGEST_NUMBER, DecimalMark, decimal_mark, tidy

NAUTICAL_MILE_M = 1852.0
_INCHES_PER_FOOT = 12
_UNITS_M = {  # by the pattern of a unit's name, in lower case and without spaces or marks
    "m|mtrs?|meters?|metres?": 1.0,
    "f|ft|feet|foot|usft|ftus|footus|ussurveyf(oo|ee)t": FOOT_M,
    "km|kilometers?|kilometres?": 1000.0,
    "nm|nmi|nauticalmiles?": NAUTICAL_MILE_M,
    "mi|miles?|statutemiles?": 1609.344,
    "yds?|yards?": 3 * FOOT_M,
    "cm|centimeters?|centimetres?": 0.01,
}
_LENGTH = re.compile(r"(?P<number>[-+−]?(?:\d+(?:[ \u00a0\u202f]\d{3})*(?:[.,]\d+)?|\.\d+))\s*(?P<unit>.*)", re.DOTALL)
_FEET_AND_INCHES = re.compile(r"""['′](?:\s*(?P<inches>\d+)["″])?""")


class Datum(Enum):
    """What a height counts from. The first three names are those of ED-269."""

    AGL = "the ground"
    AMSL = "mean sea level"
    WGS84 = "the ellipsoid"
    STD = "the standard pressure, as a flight level does"


_DATUMS = {  # by the pattern of a name, as for units. HEI, ALT and W84 are AIXM's codes.
    "agl|a?sfc|a?gnd|hei|(above|relativeto)?(the)?(ground|surface)(level)?": Datum.AGL,
    "a?msl|asl|alt|qnh|egm(96|2008)|(above)?(mean)?sealevel": Datum.AMSL,
    "(wgs|w)84(ellipsoid(al)?)?|hae|ellipsoid(al)?": Datum.WGS84,
    "std|qne|fl": Datum.STD,
}


class Length(NamedTuple):
    """A number, with the size of the unit that is written after it, if one is."""

    number: float
    unit_m: float | None = None


def plain(text: object) -> str:
    """A name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", str(text).lower())


def words(name: str) -> list[str]:
    """The words of a name in snake case or camel case, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def unit_m(name: object) -> float | None:
    """The size of the unit of this name; None if it is not known."""
    text = plain(name)
    return next((size_m for pattern, size_m in _UNITS_M.items() if re.fullmatch(pattern, text)), None)


def unit_in_name_m(column: str) -> float | None:
    """The size of the unit in a column's name, such as `buffer_km`; None if it has none."""
    return next(filter(None, map(unit_m, words(column)[1:])), None)


def datum_named(name: object) -> Datum | None:
    text = plain(name)
    return next((datum for pattern, datum in _DATUMS.items() if re.fullmatch(pattern, text)), None)


def parse_length(value: object) -> Length | None:
    """The length in a number, or in a text such as `12.5`, `12,5 m` or `40 ft`.

    It is None for anything else: for an unknown unit, and for the ambiguous `1,200`.
    """
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Length(float(value)) if abs(value) < LARGEST_NUMBER else None
    parts = _LENGTH.fullmatch(str(value).strip())
    if parts is None:
        return None
    digits = tidy(parts["number"])
    if "," in digits and decimal_mark(digits) is DecimalMark.AMBIGUOUS:
        return None
    number = float(digits.replace(",", "."))
    if not math.isfinite(number):
        return None
    if not parts["unit"]:
        return Length(number)
    if feet := _FEET_AND_INCHES.fullmatch(parts["unit"]):
        return Length(number + int(feet["inches"] or 0) / _INCHES_PER_FOOT, FOOT_M)
    size_m = unit_m(parts["unit"])
    return Length(number, size_m) if size_m else None
