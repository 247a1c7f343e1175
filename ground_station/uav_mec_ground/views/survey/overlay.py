"""Draws the zones on a chart, with their numbers and limits, and veils what lies outside the fences."""

from typing import Any, NamedTuple

import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, PathPatch

from uav_mec_core import Scenario

from .labels import LabelPlacer
from .marks import Layer, area_path, polygons_of
from .words import metres, sea_offset_m
from .zones import Limit, NumberedZone, Sense, ZoneTerms, fences


class _Style(NamedTuple):
    colour: str
    opacity: float  # of the area
    line: str
    width: float
    meaning: str


_STYLES = {
    Sense.CEILING: _Style(colour="#1d5fd1", opacity=0.1, line="--", width=1.4, meaning="ceiling: stay below"),
    Sense.KEEP_OUT: _Style(colour="#d11a1a", opacity=0.27, line="-", width=1.4, meaning="zone: keep out"),
    Sense.FENCE: _Style(colour="#087f3f", opacity=0.0, line="-", width=2.4, meaning="fence: stay inside"),
}
_OUTSIDE: dict[str, Any] = {"facecolor": (0.3, 0.3, 0.3, 0.3), "edgecolor": "#6b6b6b", "hatch": "\\\\", "linewidth": 0}
_MOST_WITH_LIMITS = 40  # of more zones, the chart shows only the numbers


def draw_zones(axes: Axes, scenario: Scenario, zones: list[NumberedZone], mapped: shapely.Polygon) -> list[Artist]:
    """Draw the zones, and return their entries for the legend."""
    legend: list[Artist] = []
    for sense, style in _STYLES.items():
        look = _look(style)
        shapes = [zone.shape for zone in zones if zone.terms.sense is sense]
        for shape in shapes:
            axes.add_artist(PathPatch(area_path(shape.intersection(mapped)), zorder=Layer.ZONES, **look))
        if shapes:
            legend.append(Patch(label=style.meaning, **look))

    inside = mapped
    for fence in fences(zones):
        inside = inside.intersection(shapely.union_all([zone.shape for zone in fence]))
    outside = mapped.difference(inside)
    if not outside.is_empty:
        axes.add_artist(PathPatch(area_path(outside), zorder=Layer.OUTSIDE, **_OUTSIDE))
        legend.append(Patch(label="outside a fence", **_OUTSIDE))

    _label_zones(axes, scenario, zones, mapped)
    return legend


def _look(style: _Style) -> dict[str, Any]:
    fill = to_rgba(style.colour, style.opacity)
    return {"facecolor": fill, "edgecolor": style.colour, "linestyle": style.line, "linewidth": style.width}


def _label_zones(axes: Axes, scenario: Scenario, zones: list[NumberedZone], mapped: shapely.Polygon) -> None:
    """Label each zone that is on the chart. A line leads from a label to its zone, or to its fence's outline."""
    cut = [zone._replace(shape=polygons_of(zone.shape.intersection(mapped))) for zone in zones]
    shown = sorted((zone for zone in cut if not zone.shape.is_empty), key=lambda zone: zone.shape.area)
    placer = LabelPlacer(mapped, [zone.shape for zone in shown], scenario.uav.xy_m, scenario.device.xy_m)
    for zone in shown:
        text = f"#{zone.number}"
        if len(shown) <= _MOST_WITH_LIMITS:
            text += _short_limits(zone.terms, sea_offset_m(scenario))
        is_fence = zone.terms.sense is Sense.FENCE
        spot_m = placer.place(text, zone.shape, on_outline=is_fence)
        target = zone.shape.boundary if is_fence else zone.shape
        nearest_m = shapely.shortest_line(target, shapely.Point(spot_m)).coords[0]
        colour = _STYLES[zone.terms.sense].colour
        label = axes.annotate(
            text,
            nearest_m,
            tuple(spot_m),
            bbox={"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": colour, "linewidth": 0.8},
            arrowprops={"arrowstyle": "-", "color": colour, "shrinkA": 0, "shrinkB": 0},
            annotation_clip=False,
        )
        label.set(color=colour, fontsize=8, fontweight="bold", ha="center", va="center", zorder=Layer.LABELS)


def _short_limits(terms: ZoneTerms, offset_m: float | None) -> str:
    """The limits that a pilot needs, as lines to follow the zone's number. The table has them all."""
    lines = []
    if terms.lower and terms.sense is Sense.CEILING:
        lines.append(f"below {_short(terms.lower, offset_m)}")
    if terms.lower and terms.sense is Sense.FENCE:
        lines.append(f"from {_short(terms.lower, offset_m)}")
    if terms.upper and terms.sense is not Sense.CEILING:
        lines.append(f"up to {_short(terms.upper, offset_m)}")
    return "".join(f"\n{line}" for line in lines)


def _short(limit: Limit, offset_m: float | None) -> str:
    if limit.above_ground:
        return f"{metres(limit.metres)} m AGL"
    return f"z {metres(limit.metres)} m" if offset_m is None else f"{metres(limit.metres + offset_m)} m AMSL"
