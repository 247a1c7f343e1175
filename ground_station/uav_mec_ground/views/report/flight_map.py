"""The report's map of the devices, and of each UAV's planned and flown path."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from uav_mec_core import Bools, Floats

from ..plots import GREY, colour, drawing
from ..plots.plans import draw_ground
from ..timeline import Activity, FrameSeries
from .run import Run
from .style import ALARM, INK, MOST_VECTOR_POINTS, WIDTH_IN, data_url, line_width

_MARGIN_IN = 1
_LEAST_HEIGHT_IN = 3.5
_MOST_HEIGHT_IN = 7.5
_FEW_DEVICES = 300
_MOST_VECTOR_DEVICES = 2000
_ON_STATION = [Activity.SERVING, Activity.HOLDING]
_HOVER_SPOT: dict[str, Any] = {"marker": "o", "markersize": 16, "markeredgewidth": 0, "linestyle": ""}


def paths(run: Run) -> str:
    """The map, as a data URL."""
    width_m, depth_m, _ = run.scenario.airspace.size_m
    to_scale_in = _MARGIN_IN + (WIDTH_IN - _MARGIN_IN) * depth_m / max(width_m, 1)
    with drawing(WIDTH_IN, float(np.clip(to_scale_in, _LEAST_HEIGHT_IN, _MOST_HEIGHT_IN))) as figure:
        axes = figure.subplots()
        _draw_devices(axes, run)
        draw_ground(axes, run.scenario)
        if run.samples is not None:
            _draw_planned(axes, run, run.samples)
            _draw_flown(axes, run.samples)
            in_service = np.flatnonzero(run.samples.serving)
            if not run.scenario.open_ground and len(in_service):
                _draw_links(axes, run, int(in_service[-1]))
        axes.set_adjustable("datalim")
        columns = 8 if run.scenario.open_ground else 6
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)
        return data_url(figure)


def _draw_devices(axes: Axes, run: Run) -> None:
    """Draw the devices where they were at the end."""
    points_m = run.scenario.device.xy_m
    if run.last and run.last.devices.position_m:
        points_m = np.array(run.last.devices.position_m)
    size = 12 if len(points_m) < _FEW_DEVICES else 4
    many = len(points_m) > _MOST_VECTOR_DEVICES
    axes.scatter(points_m[:, 0], points_m[:, 1], s=size, color=GREY, linewidths=0, label="device", rasterized=many)


def _draw_links(axes: Axes, run: Run, index: int) -> None:
    """Draw each device's best link in the frame of that number."""
    scenario = run.scenario
    frame = run.timeline.frame(index)
    uavs_m = np.array([position_m for position_m in frame.uavs.position_m if position_m is not None])
    if not len(uavs_m):
        return
    antennas_m = scenario.antennas_m(np.array(frame.devices.position_m or scenario.device.xy_m))
    best_m = uavs_m[scenario.link_gain(uavs_m[:, None], antennas_m).argmax(axis=0)]
    blocked = scenario.channel.blocked(best_m, antennas_m)
    lines_m = np.stack([best_m[:, :2], antennas_m[:, :2]], axis=1)
    clear_m = list(lines_m[~blocked])
    blocked_m = list(lines_m[blocked])
    axes.add_collection(LineCollection(clear_m, colors=GREY, linestyles="-", linewidths=0.5, label="link"))
    axes.add_collection(LineCollection(blocked_m, colors=ALARM, linestyles="--", linewidths=0.5, label="blocked"))


def _draw_planned(axes: Axes, run: Run, samples: FrameSeries) -> None:
    """Draw each plan as far as it was in force; or, in a run without plans, the waypoints."""
    line_style: dict[str, Any] = {
        "linewidth": 5 * line_width(len(run.scenario.uavs)),
        "alpha": 0.22,
        "zorder": 1,
        "solid_capstyle": "round",
        "rasterized": _too_many_points(samples),
    }
    if not run.plans:
        axes.plot([], [], color=INK, label="waypoints", **line_style)
        for uav, path_m in enumerate(samples.ordered_m.swapaxes(0, 1)):
            axes.plot(path_m[:, 0], path_m[:, 1], color=colour(uav), **line_style)
        return

    spot_style = line_style | _HOVER_SPOT
    hovering = all(issued.plan.positions_m.shape[1] == 1 for issued in run.plans)
    key_style = spot_style if hovering else line_style
    axes.plot([], [], color=INK, label="planned", **key_style)
    index_of = {name: uav for uav, name in enumerate(run.scenario.uav.ids)}
    for issued in run.plans:
        points = None if issued.end_slot is None else issued.end_slot - issued.first_slot + 1
        for row in issued.plan.uavs:
            if row.id in index_of:
                path_m = np.array(row.positions_m)[:points]
                style = spot_style if len(path_m) == 1 else line_style
                axes.plot(path_m[:, 0], path_m[:, 1], color=colour(index_of[row.id]), **style)


def _draw_flown(axes: Axes, samples: FrameSeries) -> None:
    """Draw the paths from telemetry alone, so that each has a gap where its link was down."""
    paths_m = samples.position_m.swapaxes(0, 1)
    style: dict[str, Any] = {"linewidth": line_width(len(paths_m)), "rasterized": _too_many_points(samples)}

    def draw_part(uav: int, shown: Bools, dashes: str) -> None:
        part_m = np.where(shown[:, None], paths_m[uav], np.nan)
        axes.plot(part_m[:, 0], part_m[:, 1], color=colour(uav), linestyle=dashes, **style)

    axes.plot([], [], color=INK, label="flown in service", **style)
    axes.plot([], [], color=INK, label="to and from home", linestyle=":", **style)
    for uav, path_m in enumerate(paths_m):
        on_station = samples.serving & np.isin(samples.activity[:, uav], _ON_STATION)
        was_on_station = np.roll(on_station, 1)  # a slot ends where the next one starts
        serving = on_station | was_on_station
        draw_part(uav, serving, "-")
        draw_part(uav, ~on_station | ~was_on_station, ":")
        seen_m = path_m[serving & np.isfinite(path_m[:, 0])]
        if len(seen_m):
            _draw_uav(axes, uav, seen_m[-1])


def _draw_uav(axes: Axes, uav: int, position_m: Floats) -> None:
    x_m, y_m = position_m
    axes.plot(x_m, y_m, marker="^", markersize=8, color=colour(uav), markeredgecolor="white", zorder=4)
    label = axes.annotate(str(uav + 1), (x_m, y_m), xytext=(6, 4), textcoords="offset points", color=INK)
    label.set(zorder=5, path_effects=[withStroke(linewidth=2.5, foreground="white")])


def _too_many_points(samples: FrameSeries) -> bool:
    frames, uavs, _ = samples.position_m.shape
    return bool(frames * uavs > MOST_VECTOR_POINTS)
