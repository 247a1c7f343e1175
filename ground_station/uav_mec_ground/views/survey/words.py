"""A site in words: a line for each of its parts, and a row for each zone."""

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.errors import listed
from uav_mec_core.site.landscape import Landscape
from uav_mec_core.site.site import Site

from .ground import sample_ground, z_range_m
from .zones import Limit, NumberedZone, Sense, fences

ZONE_HEADINGS = ("", "zone", "sense", "from", "to", "source")

_IN_SCENARIO = "the scenario"  # the source of what no file gave
_LEAST_SHARE = 0.001  # that is shown, so that a small void does not read as none


def sea_offset_m(scenario: Scenario) -> float | None:
    """What turns a z into a height above sea level; None if the scenario has no origin."""
    return scenario.origin.alt_m if scenario.origin else None


def metres(value_m: float) -> str:
    """A length to a tenth of a metre, without its unit or a needless decimal."""
    return f"{round(value_m, 1) + 0.0:,.1f}".removesuffix(".0")  # adding 0 takes the sign from −0


def overview(scenario: Scenario, landscape: Landscape, terrain_file: str, zones: list[NumberedZone]) -> dict[str, str]:
    """A line on each part of a site, by the part's name. `terrain_file` is empty if no file gave the terrain."""
    airspace = scenario.airspace
    site = landscape.site
    assert site.x_m and site.y_m
    band = f"{_span(airspace.floor_m, airspace.ceiling_m)} above ground"
    return {
        "mapped": f"{_box(site.x_m, site.y_m)}; clearance {metres(site.clearance_m)} m",
        "airspace": f"{_box(airspace.x_m, airspace.y_m)}; {band}",
        "terrain": _terrain(landscape, terrain_file, sea_offset_m(scenario)),
        "buildings": _buildings(site),
        "zones": _zone_counts(zones),
    }


def zone_row(zone: NumberedZone, sea_offset_m: float | None) -> tuple[str, ...]:
    """The cells under `ZONE_HEADINGS`."""
    terms = zone.terms
    lower = _limit(terms.lower, sea_offset_m) if terms.lower else "the ground"
    upper = _limit(terms.upper, sea_offset_m) if terms.upper else "no top"
    return f"#{zone.number}", terms.name, terms.sense.value, lower, upper, terms.source or _IN_SCENARIO


def fence_rule(zones: list[NumberedZone]) -> str:
    """How several keep-in zones combine; empty if there is at most one."""
    groups = [[f"#{zone.number}" for zone in fence] for fence in fences(zones)]
    if sum(map(len, groups)) <= 1:
        return ""
    insides = [f"inside {listed(numbers, 'or', most=len(numbers))}" for numbers in groups]
    return f"UAVs stay {', and also '.join(insides)}."


def _span(low_m: float, high_m: float) -> str:
    ends = dict.fromkeys([metres(low_m), metres(high_m)])
    return f"{' to '.join(ends)} m"


def _box(x_m: tuple[float, float], y_m: tuple[float, float]) -> str:
    return f"x {x_m[0]:,.0f} to {x_m[1]:,.0f} m, y {y_m[0]:,.0f} to {y_m[1]:,.0f} m"


def _limit(limit: Limit, sea_offset_m: float | None) -> str:
    if limit.above_ground:
        return f"{metres(limit.metres)} m above ground"
    as_z = f"z {metres(limit.metres)} m"
    return as_z if sea_offset_m is None else f"{metres(limit.metres + sea_offset_m)} m above sea level ({as_z})"


def _terrain(landscape: Landscape, file: str, sea_offset_m: float | None) -> str:
    terrain = landscape.site.terrain
    if terrain is None:
        return f"none; the ground is taken as flat, at {_limit(Limit(0, above_ground=False), sea_offset_m)}"
    source = file or _IN_SCENARIO
    span_m = z_range_m(landscape)
    if span_m is None:
        return f"from {source}; none of the mapped part is known"
    low_m, high_m = span_m
    heights = f"z {_span(low_m, high_m)}"
    if sea_offset_m is not None:
        heights = f"{_span(low_m + sea_offset_m, high_m + sea_offset_m)} above sea level ({heights})"
    line = f"from {source}, in cells of {metres(terrain.cell_m)} m; {heights}"
    unknown_share = np.isnan(sample_ground(landscape).z_m).mean()
    if unknown_share:
        line += f"; {max(unknown_share, _LEAST_SHARE):.1%} of the mapped part is unknown"
    return line


def _buildings(site: Site) -> str:
    if not site.buildings:
        return "none"
    sources = list(dict.fromkeys(building.source or _IN_SCENARIO for building in site.buildings))
    heights_m = [building.height_m for building in site.buildings]
    line = f"{len(heights_m):,} from {listed(sources)}; {_span(min(heights_m), max(heights_m))} high"
    guessed = sum(building.guessed for building in site.buildings)
    if guessed:
        line += f"; {guessed:,} with a guessed height"
    return line


def _zone_counts(zones: list[NumberedZone]) -> str:
    senses = [zone.terms.sense for zone in zones]
    phrases = {Sense.KEEP_OUT: "to keep out of", Sense.CEILING: "to stay below", Sense.FENCE: "to stay inside"}
    counts = [f"{senses.count(sense):,} {phrase}" for sense, phrase in phrases.items() if sense in senses]
    return listed(counts) if counts else "none in the mapped part"
