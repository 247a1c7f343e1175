"""What a zone asks of a UAV: to stay out of it, inside it, or under it."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ...numbers import FOOT_M
from ..columns import Columns
from ..lengths import Datum, parse_length, plain
from ..options import ZonesFile
from ..vectors.features import FeatureError
from .headings import Dimension
from .limits import Limit, ZoneLengths

_KEEP_IN_NAMES = ("keep_in", "inclusion", "keepin", "keep-in", "keep in")
_YES = ("true", "yes", "1", "1.0", "t", "y", "in", "inclusion")
_NO = ("false", "no", "0", "0.0", "f", "n", "out", "exclusion")
_LIKE_KEEP_IN = re.compile(
    r"(?<!de)fence|geocage|keepin|stayin|inclusi|containment|boundary|allowed|permitted"
    r"|(flight|flying|operating|operations?|operational|mission|survey)(area|zone|volume|geography)"
)
_LIKE_KEEP_OUT = re.compile(r"no(t)?(fly|flight|allowed|permitted)|nfz|keepout|exclusi|prohibit|restrict")
_DESCRIBING_NAMES = ("type", "kind", "category", "mode", "role", "sense", "action", "fence", "fence_type", "zone_type")
_FACILITY_MAP_NAMES = ("map_eff", "apt1_faaid", "apt1_icao", "apt1_name", "apt1_laanc", "airspace_1", "arpt_count")
_FACILITY_CEILINGS_FT = range(0, 401, 50)


class Volume(NamedTuple):
    """A zone's sense, and its limits as its file counts them."""

    keep_in: bool
    lower: Limit
    upper: Limit


def is_unrestricted(columns: Columns) -> bool:
    """Whether a zone is only for information, in the word of ED-269 and ED-318."""
    return "NO_RESTRICTION" in (columns.value("restriction"), columns.value("type"))


def is_keep_in(columns: Columns, options: ZonesFile, name: str, remark: Callable[[str], None]) -> bool:
    """Whether the scenario, or else the file, says to stay inside a zone. Raises `FeatureError`."""
    column = columns.find("keep_in", _KEEP_IN_NAMES)
    word = str(column.value).strip().lower() if column else ""
    if options.keep_in is not None:
        if word in (_NO if options.keep_in else _YES):
            remark("the scenario's keep_in holds, though the file says the opposite; remove it if the file is right")
        return options.keep_in
    if column is None:
        descriptions = [name, *(columns.value(key) for key in _DESCRIBING_NAMES)]
        texts = [plain(text) for text in (*descriptions, options.file.replace("\\", "/").rpartition("/")[2])]
        if any(map(_LIKE_KEEP_IN.search, texts)) and not any(map(_LIKE_KEEP_OUT.search, texts)):
            remark(
                "kept out of, though named like a fence to stay inside; "
                f"write zones: {{file: {options.file}, keep_in: true}} if it is one, and else keep_in: false"
            )
        return False
    if word not in _YES + _NO:
        raise FeatureError(f'its {column.name} is "{column.value}"; write true or false, or add keep_in to the options')
    return word in _YES


def volume_of(lengths: ZoneLengths, columns: Columns, keep_in: bool, remark: Callable[[str], None]) -> Volume:
    """The volume that a zone's columns describe. Raises `FeatureError`."""
    if _is_facility_map(lengths, columns):
        ceiling = lengths.limit(Dimension.UPPER, bare_unit_m=FOOT_M, datum=Datum.AGL)
        if keep_in and (ceiling.height_m or 0) > 0:
            return Volume(keep_in=True, lower=Limit(), upper=ceiling)
        return Volume(keep_in=False, lower=ceiling, upper=Limit())
    if keep_in:
        lower = lengths.limit(Dimension.LOWER)
        upper = lengths.limit(Dimension.UPPER)
    else:
        lower = _keep_out_limit(lengths, Dimension.LOWER, remark)
        upper = _keep_out_limit(lengths, Dimension.UPPER, remark)
        top = lengths.columns[Dimension.UPPER]
        if top and upper.height_m and "max" in top.name.lower() and not columns.is_mapped("upper_m"):
            remark(
                f"may be flown over, though {top.name} may be the highest that one may fly; "
                f"add keep_in: true if it is, and else columns: {{upper_m: {top.name}}}"
            )
    if upper.height_m is not None and lower.datum is upper.datum and upper.height_m <= (lower.height_m or 0):
        raise FeatureError("its upper limit is not above its lower one; fix or remove it")
    return Volume(keep_in=keep_in, lower=lower, upper=upper)


def _is_facility_map(lengths: ZoneLengths, columns: Columns) -> bool:
    """Whether a zone is a cell of an FAA UAS Facility Map, whose CEILING is the highest that one may fly."""
    ceiling = lengths.columns[Dimension.UPPER]
    if ceiling is None or ceiling.name.lower() != "ceiling" or not lengths.may_bound_flight(Dimension.UPPER):
        return False
    return columns.first(_FACILITY_MAP_NAMES) is not None


def _keep_out_limit(lengths: ZoneLengths, dimension: Dimension, remark: Callable[[str], None]) -> Limit:
    """One limit of a zone to keep out of. One whose sense is in doubt is dropped, which is safe in either sense."""
    column = lengths.columns[dimension]
    if column is None or not lengths.may_bound_flight(dimension):
        return lengths.limit(dimension)
    if dimension is Dimension.LOWER:
        remark(
            f"kept out of at every height, since {column.name} may be the zone's floor or the lowest that one may fly; "
            f"add columns: {{lower_m: {column.name}}} for the first, or {{upper_m: {column.name}}} for the second"
        )
        return Limit()
    fix = f"add columns: {{upper_m: {column.name}}} for the first, or {{lower_m: {column.name}}} for the second"
    senses = "the zone's top or the highest that one may fly"
    length = parse_length(column.value)
    is_like_facility_map = column.name == "CEILING" and length and length.number in _FACILITY_CEILINGS_FT
    if column.name.lower() == "ceiling" and not is_like_facility_map:  # the manual's own word for a top
        top = lengths.limit(dimension)
        if top.height_m != 0:
            remark(f"may be flown over, though {column.name} may be {senses}; {fix}")
            return top
    remark(f"kept out of at every height, since {column.name} may be {senses}; {fix}")
    return Limit()
