"""The zones that bear on the mapped part, numbered alike for the table and the chart."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import shapely

from uav_mec_core.site.landscape import Landscape
from uav_mec_core.site.site import Zone


class Sense(Enum):
    """What a zone asks of a UAV. The values are the words for it."""

    KEEP_OUT = "keep out"
    CEILING = "stay below"
    FENCE = "stay inside"


class Limit(NamedTuple):
    """The bottom or the top of a zone."""

    metres: float
    above_ground: bool  # or else it is a z


@dataclass(frozen=True)
class ZoneTerms:
    """All of a zone but its outline. The polygons of one feature have the same terms."""

    name: str
    sense: Sense
    fence: str
    lower: Limit | None  # None from the ground
    upper: Limit | None  # None with no top
    source: str


class NumberedZone(NamedTuple):
    number: int
    terms: ZoneTerms
    shape: shapely.Geometry  # whole, also where it is not mapped


def mapped_box(landscape: Landscape) -> shapely.Polygon:
    return shapely.box(*landscape.low_m, *landscape.high_m)


def numbered_zones(landscape: Landscape) -> list[NumberedZone]:
    """The zones within the clearance of the mapped part, and all keep-in zones, since those also bind from afar."""
    site = landscape.site
    mapped = mapped_box(landscape)
    polygons: dict[ZoneTerms, list[shapely.Geometry]] = {}
    for index, zone in enumerate(site.zones):
        polygon = shapely.make_valid(shapely.Polygon(zone.outline_m[0], zone.outline_m[1:]))
        if zone.keep_in or polygon.distance(mapped) <= site.clearance_m:
            polygons.setdefault(_terms(zone, index, landscape.lowest_m), []).append(polygon)
    return [
        NumberedZone(number=number, terms=terms, shape=shapely.union_all(parts))
        for number, (terms, parts) in enumerate(polygons.items(), start=1)
    ]


def fences(zones: list[NumberedZone]) -> list[list[NumberedZone]]:
    """The keep-in zones, in the groups that are united. A UAV stays inside every group."""
    groups: dict[str, list[NumberedZone]] = {}
    for zone in zones:
        if zone.terms.sense is Sense.FENCE:
            groups.setdefault(zone.terms.fence, []).append(zone)
    return list(groups.values())


def _terms(zone: Zone, index: int, lowest_ground_m: float) -> ZoneTerms:
    lower = None if zone.lower_m is None else Limit(zone.lower_m, above_ground=zone.lower_from == "ground")
    upper = None if zone.upper_m is None else Limit(zone.upper_m, above_ground=zone.upper_from == "ground")
    if lower and lower.above_ground and lower.metres <= 0:
        lower = None
    if zone.keep_in:
        sense = Sense.FENCE
    elif lower and (lower.above_ground or lower.metres > lowest_ground_m):
        sense = Sense.CEILING
    else:
        sense = Sense.KEEP_OUT
    name = zone.name or f"zone {index}"  # as other messages call it
    return ZoneTerms(name=name, sense=sense, fence=zone.fence, lower=lower, upper=upper, source=zone.source)
