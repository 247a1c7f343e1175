"""The report's figures, as data URLs. They number the UAVs, and leave names to the page, which has every font."""

import base64
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import EngFormatter, PercentFormatter

from uav_mec_core import Floats

from ..plots import GREY, colour, drawing, render
from ..plots.plans import draw_ground
from ..timeline import ACTIVITIES, Sample, thinned
from .run import Run, Shares

_WIDTH_IN = 10.0
_MOST_TIMES = 400
_MOST_VECTOR_POINTS = 20_000  # more are drawn as pixels, to keep the page small
_MOST_ALARMS = 40
_FEW_UAVS = 12
_ON_STATION = [ACTIVITIES.index(activity) for activity in ("serving", "holding")]
_INK, _SERVICE, _ALARM = "#1f2937", "#f1f5f9", "#dc2626"
_BARS = {  # the colour, unless it is the UAV's; the height; the opacity
    "serving": (None, 0.7, 1.0),
    "in transit": (None, 0.7, 0.35),
    "holding": (None, 0.35, 0.6),
    "turnaround": (GREY, 0.12, 1.0),
    "out of reach": (_ALARM, 0.12, 1.0),
}


def paths(run: Run) -> str:
    span_m = run.scenario.airspace.size_m
    with drawing(_WIDTH_IN, float(np.clip(1 + 9 * span_m[1] / max(span_m[0], 1), 3.5, 7.5))) as figure:
        axes = figure.subplots()
        _draw_devices(axes, run)
        draw_ground(axes, run.scenario)
        if run.samples is not None:
            _draw_planned(axes, run, run.samples)
            _draw_flown(axes, run.samples)
            if not run.scenario.open_ground and run.samples.serving.any():
                _draw_links(axes, run, int(np.flatnonzero(run.samples.serving)[-1]))
        axes.set_adjustable("datalim")
        axes.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=8 if run.scenario.open_ground else 6, borderaxespad=0.2
        )
        return _data_url(figure)


def sorties(run: Run) -> str:
    assert run.samples is not None
    samples, uavs, wanted = run.samples, len(run.scenario.uavs), run.scenario.on_station
    times_s, rows_in = run.timeline.time_s(samples.tick), min(0.5 + 0.22 * uavs, 6)
    with drawing(_WIDTH_IN, rows_in + 2) as figure:
        rows, count = figure.subplots(2, sharex=True, height_ratios=(rows_in, 1))
        bars = defaultdict(list)
        for uav, activity, start_s, end_s in run.timeline.sorties(samples, _MOST_VECTOR_POINTS // max(uavs, 5)):
            bars[uav, activity].append((start_s, end_s - start_s))
        for (uav, activity), spans_s in bars.items():
            shade, height, alpha = _BARS[activity]
            rows.broken_barh(spans_s, (uav + 1 - height / 2, height), color=shade or colour(uav), alpha=alpha, lw=0)
        shown = [activity for activity in _BARS if any(key[1] == activity for key in bars)]
        keys = [Line2D([], [], color=c or _INK, lw=10 * h, alpha=a) for c, h, a in (_BARS[each] for each in shown)]
        rows.legend(keys, shown, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(_BARS), borderaxespad=0)
        rows.set(title="Each UAV", ylim=(uavs + 0.6, 0.4), xmargin=0)
        rows.locator_params(axis="y", integer=True, min_n_ticks=1)
        least_times_s, least = thinned(
            times_s, -(samples.activity == ACTIVITIES.index("serving")).sum(axis=1), _MOST_TIMES
        )
        count.step(least_times_s, -least, where="post", color=_INK, linewidth=1)
        count.axhline(wanted, color=GREY, linestyle="--", linewidth=0.8)
        _draw_occasions(count, run, times_s[samples.serving])
        _finish(count, "The fewest that were serving", "{x:g}", least_top=1.2 * wanted)
        count.locator_params(axis="y", integer=True)
        count.set_xlabel(f"{run.clock_name} (s)")
        return _data_url(figure)


def queues(run: Run) -> str:
    assert run.samples is not None
    samples, times_s = run.samples, run.timeline.time_s(run.samples.tick)
    with drawing(_WIDTH_IN, 8.4) as figure:
        backlog, latency, queue, power = panels = figure.subplots(4, sharex=True)
        backlog.plot(*thinned(times_s, samples.device_backlog_bits, _MOST_TIMES), color=_INK, label="on the devices")
        backlog.plot(*thinned(times_s, samples.uav_backlog_bits, _MOST_TIMES), color=GREY, label="on the UAVs")
        for series_s, shade, label in zip(
            samples.latency_s.T, (_INK, GREY), ("median", "95th percentile"), strict=True
        ):
            latency.plot(*thinned(times_s, series_s, _MOST_TIMES), color=shade, label=label)
        for axes in (backlog, latency):
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
        _draw_each(queue, *thinned(times_s, samples.energy_queue_j, _MOST_TIMES))
        _draw_each(power, *thinned(times_s, samples.power_w, _MOST_TIMES, peaks=False))
        _draw_budgets(power, run.scenario.uav.power_budget_w)
        titles = {"Backlog": "bit", "Task latency": "s", "Energy queues": "J", "Power": "W"}
        for axes, (title, unit) in zip(panels, titles.items(), strict=True):
            _draw_occasions(axes, run, times_s[samples.serving])
            _finish(axes, title, EngFormatter(unit), least_top=1)
        if samples.energy_queue_j.max() <= 0:
            queue.text(0.5, 0.5, "empty throughout", color=GREY, ha="center", transform=queue.transAxes)
        power.set_xlabel(f"{run.clock_name} (s)")
        return _data_url(figure)


def fairness(shares: Shares) -> str:
    titles = ("Work completed", "Energy of each device", "Energy of each UAV")
    formats = (PercentFormatter(1, decimals=0), EngFormatter("J"), EngFormatter("J"))
    with drawing(_WIDTH_IN, 2.6) as figure:
        panels = figure.subplots(1, 3)
        for axes, values, title, form in zip(panels, shares, titles, formats, strict=True):
            axes.stairs(np.sort(values), fill=True, color="#64748b")
            axes.locator_params(axis="x", integer=True)
            axes.set_xlabel(("UAVs" if axes is panels[-1] else "devices") + ", from least to most")
            _finish(axes, title, form, least_top=0 if values.any() and axes is not panels[0] else 1)
        return _data_url(figure)


def _draw_devices(axes: Axes, run: Run) -> None:
    """Where they were at the end."""
    points_m = np.array((run.last and run.last.devices.position_m) or run.scenario.device.xy_m)
    size, many = (12 if len(points_m) < 300 else 4), len(points_m) > _MOST_VECTOR_POINTS / 10
    axes.scatter(points_m[:, 0], points_m[:, 1], s=size, color=GREY, linewidths=0, label="device", rasterized=many)


def _draw_links(axes: Axes, run: Run, index: int) -> None:
    """Each device's best link in that frame."""
    scenario, frame = run.scenario, run.timeline.frame(index)
    if not len(uavs_m := np.array([*filter(None, frame.uavs.position_m)])):
        return
    antennas_m = scenario.antennas_m(np.array(frame.devices.position_m or scenario.device.xy_m))
    best_m = uavs_m[scenario.link_gain(uavs_m[:, None], antennas_m).argmax(axis=0)]
    blocked, lines_m = (
        scenario.channel.blocked(best_m, antennas_m),
        np.stack([best_m[:, :2], antennas_m[:, :2]], axis=1),
    )
    for label, shown, shade, dashes in (("link", ~blocked, GREY, "-"), ("blocked", blocked, _ALARM, "--")):
        axes.add_collection(
            LineCollection([*lines_m[shown]], colors=shade, linestyles=dashes, linewidths=0.5, label=label)
        )


def _draw_planned(axes: Axes, run: Run, samples: Sample) -> None:
    """Each plan as far as it was in force. Without any, the waypoints."""
    style: dict[str, Any] = {"linewidth": 5 * _line_width(samples.position_m), "alpha": 0.22, "zorder": 1}
    style |= {"solid_capstyle": "round", "rasterized": samples.ordered_m.size > 2 * _MOST_VECTOR_POINTS}
    spot: dict[str, Any] = {"marker": "o", "markersize": 16, "markeredgewidth": 0, "linestyle": ""}
    rows = {name: uav for uav, name in enumerate(run.scenario.uav.ids)}
    hovering = bool(run.plans) and all(issued.plan.positions_m.shape[1] == 1 for issued in run.plans)
    axes.plot([], [], color=_INK, label="planned" if run.plans else "waypoints", **style, **(spot if hovering else {}))
    for issued in run.plans:
        points = None if issued.end_slot is None else issued.end_slot - issued.first_slot + 1
        for path in (path for path in issued.plan.uavs if path.id in rows):
            path_m = np.array(path.positions_m)[:points, :2]
            axes.plot(*path_m.T, color=colour(rows[path.id]), **style, **(spot if len(path_m) == 1 else {}))
    if not run.plans:
        for uav, path_m in enumerate(samples.ordered_m.swapaxes(0, 1)):
            axes.plot(*path_m.T, color=colour(uav), **style)


def _draw_flown(axes: Axes, samples: Sample) -> None:
    """Telemetry alone, so a path has a gap where its link was down."""
    style: dict[str, Any] = {"linewidth": _line_width(samples.position_m)}
    style |= {"rasterized": samples.position_m.size > 2 * _MOST_VECTOR_POINTS}
    axes.plot([], [], color=_INK, label="flown in service", **style)
    axes.plot([], [], color=_INK, label="to and from home", linestyle=":", **style)
    for uav, path_m in enumerate(samples.position_m.swapaxes(0, 1)):
        on_station = samples.serving & np.isin(samples.activity[:, uav], _ON_STATION)
        serving = on_station | np.roll(on_station, 1)  # a slot ends where the next one starts
        for shown, line in ((serving, "-"), (~on_station | ~np.roll(on_station, 1), ":")):
            axes.plot(*np.where(shown[:, None], path_m, np.nan).T, color=colour(uav), linestyle=line, **style)
        if len(seen_m := path_m[serving & np.isfinite(path_m[:, 0])]):
            axes.plot(*seen_m[-1], marker="^", markersize=8, color=colour(uav), markeredgecolor="white", zorder=4)
            label = axes.annotate(str(uav + 1), tuple(seen_m[-1]), (6, 4), textcoords="offset points", color=_INK)
            label.set(zorder=5, path_effects=[withStroke(linewidth=2.5, foreground="white")])


def _draw_each(axes: Axes, times_s: Floats, values: Floats) -> None:
    for uav, series in enumerate(values.T):
        axes.plot(times_s, series, color=colour(uav), linewidth=_line_width(values))


def _draw_budgets(axes: Axes, budgets_w: Floats) -> None:
    levels_w = np.unique(budgets_w[np.isfinite(budgets_w)])
    lines = [axes.axhline(level_w, color=_INK, linestyle="--", linewidth=0.8) for level_w in levels_w]
    if lines:
        axes.legend(lines[:1], ["budget"], loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def _draw_occasions(axes: Axes, run: Run, service_s: Floats) -> None:
    """The service time as a band, and each alarm as a line."""
    if len(service_s):
        axes.axvspan(service_s[0], service_s[-1] + run.scenario.time.slot_s, color=_SERVICE, zorder=0)
    for time_s in sorted({time_s for time_s, note in run.events if note.alarming})[:_MOST_ALARMS]:
        axes.axvline(time_s, color=_ALARM, linewidth=0.7, alpha=0.45, zorder=1)


def _finish(axes: Axes, title: str, form: Any, least_top: float) -> None:
    axes.set(title=title, ylim=(0, max(axes.get_ylim()[1], least_top)), axisbelow=True, xmargin=0)
    axes.yaxis.set_major_formatter(form)
    axes.locator_params(axis="y", nbins=5)
    axes.grid(axis="y")


def _line_width(series: Floats) -> float:
    """For a series [n, U, ...]."""
    return 1.3 if series.shape[1] <= _FEW_UAVS else 0.7


def _data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, ".svg")).decode()
