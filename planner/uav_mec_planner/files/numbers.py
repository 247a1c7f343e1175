"""Numbers as spreadsheets write them, in any locale."""

import re
from functools import cache

FOOT_M = 0.3048
EITHER = "?"  # as in 1,234 and 1.234, where the mark may stand for decimals or for thousands
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def tidy(cell: str) -> str:
    """Without spaces between thousands or a degree sign, and with a plain minus; unchanged if it is no number."""
    plain = _GROUP_SPACE.sub("", cell).replace("\u2212", "-").removesuffix("°")
    return plain if plain == cell or re.fullmatch(r"[-+\d.,eE]+", plain) else cell


def spelling(cell: str) -> str:
    """The decimal mark that a number shows its writer to use; EITHER; or "" for one that shows nothing, or text."""
    if "." not in cell and "," not in cell:
        return ""
    if _EITHER.fullmatch(cell):
        return EITHER
    return next((mark for mark in ".," if _pattern(mark).fullmatch(cell)), "")


def with_point(cell: str, decimal_mark: str) -> str:
    return cell.replace(",", "") if decimal_mark == "." else cell.replace(".", "").replace(",", ".")


@cache
def _pattern(mark: str) -> re.Pattern[str]:
    group = "," if mark == "." else "."
    return re.compile(rf"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
