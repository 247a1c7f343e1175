"""Numbers as spreadsheets write them, in any locale."""

import re
from enum import Enum, auto

FOOT_M = 0.3048
LARGEST_NUMBER = 1e18  # a whole number from a file may be too large to become a float

_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3}(?!\d))")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_DECIMAL_POINT = re.compile(r"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?")
_WITH_DECIMAL_COMMA = re.compile(r"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?")


class DecimalMark(Enum):
    """The mark that a number shows its writer to use for decimals."""

    POINT = auto()
    COMMA = auto()
    AMBIGUOUS = auto()  # as in 1,234 and 1.234, where the mark may stand for decimals or for thousands


def tidy(cell: str) -> str:
    """A number without spaces between thousands or a degree sign, and with a plain minus. Other text is unchanged."""
    plain = _GROUP_SPACE.sub("", cell).replace("\u2212", "-").removesuffix("°")
    if plain == cell or re.fullmatch(r"[-+\d.,eE]+", plain):
        return plain
    return cell


def decimal_mark(cell: str) -> DecimalMark | None:
    """The decimal mark that a cell shows; None for a number without any mark, and for text."""
    if "." not in cell and "," not in cell:
        return None
    if _AMBIGUOUS.fullmatch(cell):
        return DecimalMark.AMBIGUOUS
    if _WITH_DECIMAL_POINT.fullmatch(cell):
        return DecimalMark.POINT
    if _WITH_DECIMAL_COMMA.fullmatch(cell):
        return DecimalMark.COMMA
    return None


def with_point(cell: str, mark: DecimalMark) -> str:
    """A number that is written with this decimal mark, as Python reads it: with a point, and no mark for thousands."""
    if mark is DecimalMark.POINT:
        return cell.replace(",", "")
    return cell.replace(".", "").replace(",", ".")
