"""Draws what is solid on a chart: the terrain and the buildings. Each function returns its entries for the legend."""

from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LightSource, LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from uav_mec_core.site.landscape import Landscape

from .ground import GroundSamples, sample_ground, z_range_m
from .marks import INK, Layer, area_path, halo
from .words import metres

_RELIEF = LinearSegmentedColormap.from_list("relief", ["#cfe3c2", "#eef0cb", "#e9d3a6", "#c9a57e"])
_ROOFS = LinearSegmentedColormap.from_list("roofs", ["#cfd5de", "#7d899c", "#3c465a", "#0d1220"])
_CONTOUR = "#664826"
_UNKNOWN: dict[str, Any] = {"facecolor": "#f1e9f8", "edgecolor": "#c3a8da", "hatch": "xx", "linewidth": 0}
_GUESSED: dict[str, Any] = {"facecolor": "none", "edgecolor": "#f08c00", "hatch": "//////", "linewidth": 0.7}
_MOST_CONTOURS = 12
_LEAST_RELIEF_M = 1.0  # flatter ground has no contours, and this range of colours
_SHADING = 0.35  # the share of its light that a slope loses when it faces away
_BAR_HEIGHT = 0.24  # of the side panel, for a colour bar


def draw_terrain(axes: Axes, panel: Axes, landscape: Landscape, sea_offset_m: float | None) -> list[Artist]:
    """Draw the relief with contours and its highest point, over a hatching that shows where the ground is unknown."""
    if landscape.site.terrain is None:
        return []
    ground = sample_ground(landscape)
    legend: list[Artist] = []
    is_unknown = np.isnan(ground.z_m)
    if is_unknown.any():
        mapped = shapely.box(*landscape.low_m, *landscape.high_m)
        axes.add_collection(PathCollection([area_path(mapped)], zorder=Layer.UNKNOWN, **_UNKNOWN))
        legend.append(Patch(label="unknown ground", **_UNKNOWN))
    span_m = z_range_m(landscape)
    if span_m is None or is_unknown.all():
        return legend

    offset_m = sea_offset_m or 0.0
    low_m, high_m = np.add(span_m, offset_m)
    ground = ground._replace(z_m=ground.z_m + offset_m)
    scale = ScalarMappable(Normalize(low_m, max(high_m, low_m + _LEAST_RELIEF_M)), _RELIEF)
    _draw_relief(axes, ground, scale)
    _add_colour_bar(panel, scale, "ground\nz (m)" if sea_offset_m is None else "ground above\nsea level (m)", left=0.04)
    if high_m - low_m >= _LEAST_RELIEF_M:
        _draw_contours(axes, ground, low_m, high_m)
        row, column = np.unravel_index(np.nanargmax(ground.z_m), is_unknown.shape)
        legend.append(_mark_top(axes, ground.x_m[column], ground.y_m[row], "^", "highest ground", high_m))
    return legend


def draw_buildings(axes: Axes, panel: Axes, landscape: Landscape) -> list[Artist]:
    """Draw the footprints in the colours of their heights, the taller over the lower, and mark the tallest."""
    buildings = landscape.site.buildings
    if not buildings:
        return []
    heights_m = np.array([building.height_m for building in buildings])
    order = np.argsort(heights_m, kind="stable")
    paths = [area_path(landscape.buildings[index].shape) for index in order]
    scale = ScalarMappable(Normalize(0, heights_m.max()), _ROOFS)
    colours = scale.to_rgba(heights_m[order])
    # The edges keep a mast in sight, however thin it is.
    roofs = PathCollection(paths, facecolors=colours, edgecolors=colours * (0.7, 0.7, 0.7, 1), linewidths=0.5)
    roofs.set_zorder(Layer.BUILDINGS)
    axes.add_collection(roofs)
    _add_colour_bar(panel, scale, "building\nheight (m)", left=0.56)

    legend: list[Artist] = [Patch(facecolor=_ROOFS(0.4), label="building")]
    guessed = [path for path, index in zip(paths, order, strict=True) if buildings[index].guessed]
    if guessed:
        axes.add_collection(PathCollection(guessed, zorder=Layer.BUILDINGS, **_GUESSED))
        legend.append(Patch(label="building of a guessed height", **_GUESSED))
    tallest = landscape.buildings[order[-1]].shape.representative_point()
    legend.append(_mark_top(axes, tallest.x, tallest.y, "*", "tallest building", heights_m.max()))
    return legend


def _draw_relief(axes: Axes, ground: GroundSamples, scale: ScalarMappable) -> None:
    """Colour the ground by its height, and shade the slopes that face away from a light in the north-west."""
    is_known = ~np.isnan(ground.z_m)
    north_slope, east_slope = np.gradient(ground.z_m, ground.y_m, ground.x_m)
    normals = np.nan_to_num(np.stack([-east_slope, -north_slope, np.ones_like(east_slope)], axis=-1))
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    to_light = LightSource().direction
    light = normals @ to_light / to_light[2]  # 1 on level ground
    colours = scale.to_rgba(ground.z_m)
    colours[..., :3] *= (1 + _SHADING * (light.clip(0, 1.1) - 1))[..., None]
    colours[..., 3] = is_known
    edges_m = (ground.x_m[0], ground.x_m[-1], ground.y_m[0], ground.y_m[-1])
    axes.imshow(colours.clip(0, 1), extent=edges_m, origin="lower", zorder=Layer.RELIEF)


def _draw_contours(axes: Axes, ground: GroundSamples, low_m: float, high_m: float) -> None:
    levels_m = MaxNLocator(_MOST_CONTOURS, steps=[1, 2, 5, 10]).tick_values(low_m, high_m)
    contours = axes.contour(
        ground.x_m, ground.y_m, ground.z_m, levels_m, colors=_CONTOUR, linewidths=0.45, linestyles="solid"
    )
    contours.set_zorder(Layer.CONTOURS)
    axes.clabel(contours, fmt=metres, fontsize=7, zorder=Layer.CONTOURS)


def _mark_top(axes: Axes, x_m: float, y_m: float, marker: str, name: str, height_m: float) -> Artist:
    """Mark the highest point of its kind, with its height."""
    label = f"{name}, {height_m:,.0f} m"
    (mark,) = axes.plot(x_m, y_m, marker, color="white", markeredgecolor=INK, markersize=9, label=label)
    mark.set_zorder(Layer.PLACES)
    text = axes.annotate(f"{height_m:,.0f}", (x_m, y_m), (6, 3), textcoords="offset points", fontsize=8)
    text.set(path_effects=halo(), zorder=Layer.PLACES)
    return mark


def _add_colour_bar(panel: Axes, scale: ScalarMappable, title: str, left: float) -> None:
    bar = panel.inset_axes((left, 0, 0.08, _BAR_HEIGHT))
    panel.figure.colorbar(scale, cax=bar)
    bar.set_title(title, fontsize=8.5)
