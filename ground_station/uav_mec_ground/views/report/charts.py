"""The report's charts of the sorties, the queues and the fairness, each as a data URL."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, PercentFormatter

from uav_mec_core import Floats

from ..plots import GREY, colour, drawing
from ..timeline import Activity, FrameSeries, thinned
from .run import Run, Shares
from .style import ALARM, INK, MOST_VECTOR_POINTS, WIDTH_IN, data_url, line_width

_MOST_TIMES = 400
_MOST_ALARMS = 40
_SERVICE_SHADE = "#f1f5f9"
_ABOVE_RIGHT: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}  # for a legend


class _BarStyle(NamedTuple):
    height: float  # in rows
    alpha: float = 1.0
    shade: str | None = None  # None for the UAV's own colour


_BARS = {
    Activity.SERVING: _BarStyle(height=0.7),
    Activity.IN_TRANSIT: _BarStyle(height=0.7, alpha=0.35),
    Activity.HOLDING: _BarStyle(height=0.35, alpha=0.6),
    Activity.TURNAROUND: _BarStyle(height=0.12, shade=GREY),
    Activity.OUT_OF_REACH: _BarStyle(height=0.12, shade=ALARM),
}


def sorties(run: Run, samples: FrameSeries) -> str:
    """What each UAV did over time, above how many were serving."""
    rows_in = min(0.5 + 0.22 * len(run.scenario.uavs), 6)
    with drawing(WIDTH_IN, rows_in + 2) as figure:
        rows, count = figure.subplots(2, sharex=True, height_ratios=(rows_in, 1))
        _draw_activities(rows, run, samples)
        _draw_serving_count(count, run, samples)
        return data_url(figure)


def queues(run: Run, samples: FrameSeries) -> str:
    """The backlogs, the latency, the energy queues and the power over time."""
    times_s = run.timeline.time_s(samples.tick)

    def draw_peaks(axes: Axes, values: Floats, shade: str, label: str) -> None:
        shown_s, peaks = thinned(times_s, values, _MOST_TIMES)
        axes.plot(shown_s, peaks, color=shade, label=label)

    def finish(axes: Axes, title: str, unit: str) -> None:
        _draw_service_and_alarms(axes, run, samples)
        _finish(axes, title, EngFormatter(unit), least_top=1)

    with drawing(WIDTH_IN, 8.4) as figure:
        backlog, latency, queue, power = figure.subplots(4, sharex=True)
        draw_peaks(backlog, samples.device_backlog_bits, INK, "on the devices")
        draw_peaks(backlog, samples.uav_backlog_bits, GREY, "on the UAVs")
        backlog.legend(ncols=2, **_ABOVE_RIGHT)
        finish(backlog, "Backlog", "bit")

        draw_peaks(latency, samples.latency_s[:, 0], INK, "median")
        draw_peaks(latency, samples.latency_s[:, 1], GREY, "95th percentile")
        latency.legend(ncols=2, **_ABOVE_RIGHT)
        finish(latency, "Task latency", "s")

        _draw_each_uav(queue, times_s, samples.energy_queue_j, peaks=True)
        finish(queue, "Energy queues", "J")
        if samples.energy_queue_j.max() <= 0:
            queue.text(0.5, 0.5, "empty throughout", color=GREY, ha="center", transform=queue.transAxes)

        _draw_each_uav(power, times_s, samples.power_w, peaks=False)
        _draw_budgets(power, run.scenario.uav.power_budget_w)
        finish(power, "Power", "W")
        power.set_xlabel(f"{run.clock_name} (s)")
        return data_url(figure)


def fairness(shares: Shares) -> str:
    """The work completed and the energy spent, sorted from least to most."""
    with drawing(WIDTH_IN, 2.6) as figure:
        work, device_energy, uav_energy = figure.subplots(1, 3)
        _draw_sorted(work, shares.completed, "devices")
        _finish(work, "Work completed", PercentFormatter(1, decimals=0), least_top=1)
        _draw_energies(device_energy, shares.device_energy_j, "device")
        _draw_energies(uav_energy, shares.uav_energy_j, "UAV")
        return data_url(figure)


def _draw_activities(axes: Axes, run: Run, samples: FrameSeries) -> None:
    uavs = len(run.scenario.uavs)
    bars_s = defaultdict(list)
    for span in run.timeline.sorties(samples, most_times=MOST_VECTOR_POINTS // max(uavs, 5)):
        bars_s[span.uav, span.activity].append((span.start_s, span.end_s - span.start_s))
    for (uav, activity), spans_s in bars_s.items():
        bar = _BARS[activity]
        bottom = uav + 1 - bar.height / 2
        axes.broken_barh(spans_s, (bottom, bar.height), color=bar.shade or colour(uav), alpha=bar.alpha, lw=0)

    drawn = {activity for _, activity in bars_s}
    keys = [
        Line2D([], [], color=bar.shade or INK, lw=10 * bar.height, alpha=bar.alpha, label=activity.label)
        for activity, bar in _BARS.items()
        if activity in drawn
    ]
    axes.legend(keys, [str(key.get_label()) for key in keys], ncols=len(_BARS), **_ABOVE_RIGHT)
    axes.set(title="Each UAV", ylim=(uavs + 0.6, 0.4), xmargin=0)
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)


def _draw_serving_count(axes: Axes, run: Run, samples: FrameSeries) -> None:
    wanted = run.scenario.on_station
    serving = (samples.activity == Activity.SERVING).sum(axis=1)
    shown_s, negated_fewest = thinned(run.timeline.time_s(samples.tick), -serving, _MOST_TIMES)  # it keeps peaks
    axes.step(shown_s, -negated_fewest, where="post", color=INK, linewidth=1)
    axes.axhline(wanted, color=GREY, linestyle="--", linewidth=0.8)
    _draw_service_and_alarms(axes, run, samples)
    _finish(axes, "The fewest that were serving", "{x:g}", least_top=1.2 * wanted)
    axes.locator_params(axis="y", integer=True)
    axes.set_xlabel(f"{run.clock_name} (s)")


def _draw_each_uav(axes: Axes, times_s: Floats, values: Floats, peaks: bool) -> None:
    """Draw a series [n, U], thinned to its peaks or to its means."""
    shown_s, shown = thinned(times_s, values, _MOST_TIMES, peaks)
    uavs = values.shape[1]
    for uav in range(uavs):
        axes.plot(shown_s, shown[:, uav], color=colour(uav), linewidth=line_width(uavs))


def _draw_budgets(axes: Axes, budgets_w: Floats) -> None:
    levels_w = np.unique(budgets_w[np.isfinite(budgets_w)])
    lines = [axes.axhline(level_w, color=INK, linestyle="--", linewidth=0.8) for level_w in levels_w]
    if lines:
        axes.legend(lines[:1], ["budget"], **_ABOVE_RIGHT)


def _draw_service_and_alarms(axes: Axes, run: Run, samples: FrameSeries) -> None:
    """Draw the service time as a band, and each alarm as a line."""
    service_s = run.timeline.time_s(samples.tick[samples.serving])
    if len(service_s):
        axes.axvspan(service_s[0], service_s[-1] + run.scenario.time.slot_s, color=_SERVICE_SHADE, zorder=0)
    alarms_s = sorted({time_s for time_s, note in run.events if note.alarming})
    for time_s in alarms_s[:_MOST_ALARMS]:
        axes.axvline(time_s, color=ALARM, linewidth=0.7, alpha=0.45, zorder=1)


def _draw_energies(axes: Axes, energy_j: Floats, spender: str) -> None:
    _draw_sorted(axes, energy_j, f"{spender}s")
    _finish(axes, f"Energy of each {spender}", EngFormatter("J"), least_top=0 if energy_j.any() else 1)


def _draw_sorted(axes: Axes, values: Floats, owners: str) -> None:
    axes.stairs(np.sort(values), fill=True, color="#64748b")
    axes.locator_params(axis="x", integer=True)
    axes.set_xlabel(f"{owners}, from least to most")


def _finish(axes: Axes, title: str, formatter: Any, least_top: float) -> None:
    """Give a chart its title, its grid, and a vertical axis from 0 up to at least `least_top`."""
    top = max(axes.get_ylim()[1], least_top)
    axes.set(title=title, ylim=(0, top), axisbelow=True, xmargin=0)
    axes.yaxis.set_major_formatter(formatter)
    axes.locator_params(axis="y", nbins=5)
    axes.grid(axis="y")
