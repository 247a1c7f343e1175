"""What the name of a zone's column says that it holds: `lowerLimit`, `ceil_m`, `UPPER_UOM`, `radius_km` and so on."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from ..lengths import Datum, datum_named, plain, unit_m


class Dimension(Enum):
    """One of a zone's lengths. The value is its key in a scenario's `columns` and `scale`."""

    LOWER = "lower_m"
    UPPER = "upper_m"
    RADIUS = "radius_m"


class Role(Enum):
    """What a column gives of a length."""

    VALUE = auto()
    UNIT = auto()
    REFERENCE = auto()


class Heading(NamedTuple):
    """The meaning of a column's name."""

    dimension: Dimension | None
    """None for a unit or a reference that holds for the whole zone."""
    role: Role
    unit_m: float | None = None
    datum: Datum | None = None
    may_bound_flight: bool = False
    """Whether publishers also use the name for the highest or the lowest that one may fly, which is its opposite."""


_SIDES = {
    Dimension.LOWER: ("lower", "floor", "bottom", "base", "minimum", "min", "low"),
    Dimension.UPPER: ("upper", "ceiling", "ceil", "top", "maximum", "max", "high"),
    Dimension.RADIUS: ("radius",),
}
_DIMENSIONS = {side: dimension for dimension, sides in _SIDES.items() for side in sides}
_CLEAR_SIDES = ("lower", "floor", "upper", "top", "radius")  # which can only be those of the zone itself
_WHOLE_NAMES = ("lower", "floor", "upper", "ceiling", "ceil", "radius")  # which need no other word, as `max` does
_VERTICAL = "distvert|vertical|vert|altitude|alt|height|hgt|limit|lim"
_UNIT = "m|meters|metres|ft|feet|km|nm|mi"
_UNIT_ROLE = "uom|units?|unitofmeasure|uomdimensi(?:ons)?"
_REFERENCE_ROLE = "ref|refer|referen|reference|referencedatum|datum"  # a Shapefile cuts names short
_OF_ONE_SIDE = re.compile(
    rf"(?:{_VERTICAL})*(?P<side>{'|'.join(_DIMENSIONS)})(?:{_VERTICAL}|ceiling|bound)*(?:value|val)?"
    rf"(?:(?P<unit_role>{_UNIT_ROLE})|(?P<reference_role>{_REFERENCE_ROLE}|code|verti)"
    rf"|(?P<unit>{_UNIT})?(?P<datum>agl|amsl|msl|asl|wgs84|hae)?(?P<last_unit>{_UNIT})?)"
)
_OF_THE_ZONE = {
    re.compile(rf"(?:{_VERTICAL})*(?:{_UNIT_ROLE})"): Role.UNIT,
    re.compile(rf"reference|(?:{_VERTICAL})+(?:{_REFERENCE_ROLE})"): Role.REFERENCE,
}


@lru_cache(maxsize=1024)
def heading_of(column: str) -> Heading | None:
    """What a column holds; None if its name does not say."""
    name = plain(column)
    if name == "height":
        return Heading(dimension=Dimension.UPPER, role=Role.VALUE)
    for pattern, role in _OF_THE_ZONE.items():
        if pattern.fullmatch(name):
            return Heading(dimension=None, role=role)
    parts = _OF_ONE_SIDE.fullmatch(name)
    if parts is None or (name == parts["side"] and name not in _WHOLE_NAMES):
        return None
    dimension = _DIMENSIONS[parts["side"]]
    if parts["unit_role"] or parts["reference_role"]:
        return Heading(dimension=dimension, role=Role.UNIT if parts["unit_role"] else Role.REFERENCE)
    return Heading(
        dimension=dimension,
        role=Role.VALUE,
        unit_m=unit_m(parts["unit"] or parts["last_unit"]),
        datum=datum_named(parts["datum"]),
        may_bound_flight=parts["side"] not in _CLEAR_SIDES,
    )
