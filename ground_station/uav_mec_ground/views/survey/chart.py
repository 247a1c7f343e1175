"""A site as one chart, with north up and a legend beside it."""

import math
from pathlib import Path

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import ScaledTranslation

from uav_mec_core import Floats, Scenario
from uav_mec_core.site.landscape import Landscape

from ..plots import GREY, drawing, save
from .marks import INK, Layer, halo
from .overlay import draw_zones
from .solids import draw_buildings, draw_terrain
from .words import metres, sea_offset_m
from .zones import NumberedZone, mapped_box

_MAP_IN = 8.5  # along its longer side
_LEAST_MAP_IN = 6.0  # so that the legend has room
_PANEL_IN = 2.6
_LEFT_IN = 0.9  # for the ticks and their labels, as is the next
_BOTTOM_IN = 0.7
_TITLE_IN = 0.6
_GUTTER_IN = 0.2  # between the map and the panel
_SCALE_DROP_IN = 0.38  # below the map
_BORDER = 0.02  # of the longer side, around all that is drawn
_UNMAPPED = "#e8eaed"
_HOME = "#ffd60a"
_DEVICE = "#b5179e"
_MOST_NAMED_HOMES = 12
_NAME_ROOM = 0.06  # of the longer side, between two homes that are both named


def draw_chart(scenario: Scenario, landscape: Landscape, zones: list[NumberedZone], path: Path) -> None:
    """Draw a scenario's site into a picture file."""
    places_m = np.vstack([scenario.uav.xy_m, scenario.device.xy_m])
    corners_m = np.vstack([landscape.low_m, landscape.high_m, places_m])
    side_m = float(np.ptp(corners_m, axis=0).max())
    low_m = corners_m.min(axis=0) - _BORDER * side_m
    high_m = corners_m.max(axis=0) + _BORDER * side_m
    width_in, height_in = np.maximum(_MAP_IN * (high_m - low_m) / side_m, _LEAST_MAP_IN)

    with drawing(_LEFT_IN + width_in + _GUTTER_IN + _PANEL_IN, _BOTTOM_IN + height_in + _TITLE_IN) as figure:
        figure.set_layout_engine("none")  # which would cut off the labels of axes that are to scale
        axes = _add_axes(figure, _LEFT_IN, width_in, height_in)
        panel = _add_axes(figure, _LEFT_IN + width_in + _GUTTER_IN, _PANEL_IN, height_in)
        axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), aspect="equal", autoscale_on=False)
        axes.set(xlabel="east (m)", ylabel="north (m)", facecolor=_UNMAPPED)
        figure.suptitle(_title(scenario), x=0.01, y=0.99, ha="left", fontsize=10)
        legend = [
            *_draw_places(axes, scenario, side_m),
            *_draw_boxes(axes, scenario, landscape),
            *draw_zones(axes, scenario, zones, mapped_box(landscape)),
            *draw_buildings(axes, panel, landscape),
            *draw_terrain(axes, panel, landscape, sea_offset_m(scenario)),
        ]
        _draw_scale(axes, high_m[0] - low_m[0])
        panel.set_axis_off()
        panel.legend(handles=legend, loc="upper left", borderaxespad=0, handleheight=1.3, labelspacing=0.55)
        save(figure, path)


def _add_axes(figure: Figure, left_in: float, width_in: float, height_in: float) -> Axes:
    box_in = np.array([(left_in, _BOTTOM_IN), (width_in, height_in)])
    left, bottom, width, height = (box_in / figure.get_size_inches()).ravel()
    return figure.add_axes((left, bottom, width, height), anchor="NE")


def _title(scenario: Scenario) -> str:
    title = f"{scenario.name}: the site as it was read"
    if origin := scenario.origin:
        title += f"\nnorth is up, and 0, 0 is at latitude {origin.lat_deg:.5f}, longitude {origin.lon_deg:.5f}"
    return title


def _draw_boxes(axes: Axes, scenario: Scenario, landscape: Landscape) -> list[Artist]:
    """Draw the airspace and the mapped part, and return them for the legend."""
    airspace = scenario.airspace
    band = f"airspace, {metres(airspace.floor_m)} to {metres(airspace.ceiling_m)} m AGL"
    box = _rectangle(shapely.box(airspace.x_m[0], airspace.y_m[0], airspace.x_m[1], airspace.y_m[1]))
    box.set(fill=False, edgecolor=INK, linestyle="-.", linewidth=1.2, zorder=Layer.BOXES, label=band)
    mapped = _rectangle(mapped_box(landscape))
    mapped.set(facecolor="white", edgecolor=GREY, linewidth=1.5, zorder=Layer.MAPPED, label="mapped part")
    return [axes.add_patch(box), axes.add_patch(mapped)]


def _rectangle(box: shapely.Polygon) -> Rectangle:
    west_m, south_m, east_m, north_m = box.bounds
    return Rectangle((west_m, south_m), east_m - west_m, north_m - south_m)


def _draw_places(axes: Axes, scenario: Scenario, side_m: float) -> list[Artist]:
    """Draw the homes, the devices and the edge clouds, and return them for the legend."""

    def mark(points_m: Floats, label: str, marker: str, size: float, colour: str, rim: str) -> Artist:
        x_m, y_m = points_m.T
        return axes.scatter(
            x_m, y_m, size, colour, marker=marker, edgecolors=rim, linewidths=0.7, label=label, zorder=Layer.PLACES
        )

    legend = [mark(scenario.device.xy_m, "device", marker="o", size=22, colour=_DEVICE, rim="white")]
    if scenario.edge_clouds:
        legend.append(mark(scenario.cloud.xy_m, "edge cloud", marker="D", size=40, colour=INK, rim="white"))
    homes = mark(scenario.uav.xy_m, "home", marker="s", size=42, colour=_HOME, rim=INK)
    _name_homes(axes, scenario, _NAME_ROOM * side_m)
    return [homes, *legend]


def _name_homes(axes: Axes, scenario: Scenario, room_m: float) -> None:
    """Name each group of homes that lie close together, by its first UAV and the number of the others."""
    homes_m = scenario.uav.xy_m
    unnamed = np.ones(len(homes_m), bool)
    for _ in range(_MOST_NAMED_HOMES):
        if not unnamed.any():
            return
        first = int(unnamed.argmax())
        group = unnamed & (np.linalg.norm(homes_m - homes_m[first], axis=1) <= room_m)
        unnamed &= ~group
        others = group.sum() - 1
        name = scenario.uav.ids[first] + (f" +{others}" if others else "")
        below_m = (homes_m[group, 0].mean(), homes_m[group, 1].min())
        text = axes.annotate(name, below_m, (0, -6), textcoords="offset points", ha="center", va="top", fontsize=8)
        text.set(path_effects=halo(), zorder=Layer.LABELS)


def _draw_scale(axes: Axes, width_m: float) -> None:
    """Under the chart, draw a bar of a round length that is at most a fifth of its width."""
    longest_m = width_m / 5
    decade_m = 10 ** math.floor(math.log10(longest_m))
    length_m = max(digit * decade_m for digit in (1, 2, 5) if digit * decade_m <= longest_m)
    under_ticks = axes.transAxes + ScaledTranslation(0, -_SCALE_DROP_IN, axes.figure.dpi_scale_trans)
    share = length_m / width_m
    axes.plot([0, share], [0, 0], color=INK, linewidth=3, solid_capstyle="butt", transform=under_ticks, clip_on=False)
    axes.text(share + 0.01, 0, f"{metres(length_m)} m", va="center", transform=under_ticks)
