"""A sweep's results: one line for each method, with 95% confidence intervals over the seeds.

Seeds are different scenarios, so methods are told apart far better by pairing them: see `relative_to`.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, NullFormatter, NullLocator
from scipy.special import stdtrit

from . import GREY, colour

Row = dict[str, Any]
_MARKERS = "os^Dv<>P"
_WIDE = 50  # an axis whose values span this factor is logarithmic
_PERCENT_TICKS = (1, 3, 10, 30, 100, 300, 1000)  # within the first, a relative axis is linear
_WIDE_PERCENT = 150  # a relative axis that reaches further is logarithmic
_DODGE = 0.07  # between the methods at one point, as a share of the distance between points


def interval(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and the half-width of its 95% confidence interval by Student's t; 0 for a single value."""
    count = len(values)
    spread = 0.0
    if count > 1:
        spread = stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count)
    return float(np.mean(values)), float(spread)


def draw_sweep(
    axes: Axes, rows: Sequence[Row], keys: Sequence[str], x: str | None = None, y: str = "objective"
) -> None:
    """Draw `y` against `x`, which is the first swept key unless it names another column. Further keys make more lines.

    A point is left out if any of its seeds has no value, since the mean of the others would flatter it.
    """
    along = keys[0] if keys else "method"
    x = x or along
    lines = _complete_points(rows, keys, along, needed=(x, y))
    shown: list[Row] = []
    for points in lines.values():
        for seeds in points:
            shown += seeds
    numeric = all(_is_number(row[x]) for row in shown)
    names = list(dict.fromkeys(str(row[x]) for row in shown))

    def place(row: Row) -> Any:
        return row[x] if numeric else names.index(str(row[x]))

    handles = []
    for index, points in enumerate(lines.values()):
        xs, x_errors = np.array([interval([place(row) for row in seeds]) for seeds in points]).T
        ys, y_errors = np.array([interval([row[y] for row in seeds]) for seeds in points]).T
        handles.append(axes.errorbar(xs, ys, yerr=y_errors, xerr=None if x == along else x_errors, **_style(index)))
    if not numeric:
        axes.set_xticks(range(len(names)), names)
    if _spans_widely(shown, x):
        axes.set_xscale("log")
        _label_without_math_text(axes.xaxis)
    if _spans_widely(shown, y):
        axes.set_yscale("log")
        _label_without_math_text(axes.yaxis)
    if keys and handles:
        axes.legend(handles, list(lines), loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlabel=x, ylabel=y)
    axes.grid(True)


def relative_to(reference: str, rows: Sequence[Row], keys: Sequence[str], y: str = "objective") -> list[Row]:
    """The other methods' rows, each with `percent`: how far its `y` is above the reference's on the same scenario.

    It is None where either has no value, or the reference's is 0.
    """

    def case(row: Row) -> str:
        return json.dumps([row[key] for key in (*keys, "seed")])

    def percent(value: float | None, base: float | None) -> float | None:
        return 100 * (value - base) / abs(base) if base and value is not None else None

    bases = {case(row): row.get(y) for row in rows if row["method"] == reference}
    return [row | {"percent": percent(row.get(y), bases[case(row)])} for row in rows if row["method"] != reference]


def draw_relative(axes: Axes, reference: str, rows: Sequence[Row], keys: Sequence[str], y: str = "objective") -> None:
    """Draw each method's `y` in percent above the reference's, paired by scenario, along the first swept key.

    The methods stand side by side, so that ties show. A point is left out if any of its seeds has no value.
    """
    lines: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in relative_to(reference, rows, keys, y):
        name = _tick(row[keys[0]]) if keys else ""
        lines[_label(row, keys)][name].append(row["percent"])
    names = list(dict.fromkeys(name for points in lines.values() for name in points))
    axes.axhline(0, color=GREY, linewidth=1.2, label=reference)
    for index, (label, points) in enumerate(lines.items()):
        intervals = [(np.nan, 0) if None in points[name] else interval(points[name]) for name in names]
        ys, errors = np.array(intervals).T
        from_middle = index - (len(lines) - 1) / 2
        xs = np.arange(len(names)) + from_middle * min(_DODGE, 0.5 / len(lines))
        axes.errorbar(xs, ys, errors, label=label, linewidth=1, **_style(index))
    if np.abs(axes.get_ylim()).max() > _WIDE_PERCENT:
        _use_logarithmic_percents(axes)
    axes.set_xticks(range(len(names)), names)
    axes.set(xlim=(-0.5, len(names) - 0.5), xlabel=keys[0] if keys else "", ylabel=f"{y}, % above {reference}")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes.grid(True, axis="y")


def _complete_points(
    rows: Sequence[Row], keys: Sequence[str], along: str, needed: Sequence[str]
) -> dict[str, list[list[Row]]]:
    """The points of each line, by its label. A point is the rows of its seeds, all of which have the needed values."""
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        groups[_label(row, keys), json.dumps(row[along])].append(row)
    lines = defaultdict(list)
    for (label, _), seeds in groups.items():
        if all(row.get(column) is not None for row in seeds for column in needed):
            lines[label].append(seeds)
    return lines


def _spans_widely(rows: Sequence[Row], column: str) -> bool:
    values = [row[column] for row in rows if _is_number(row[column])]
    return bool(values) and 0 < _WIDE * min(values) < max(values)


def _label_without_math_text(axis: Axis) -> None:
    """A logarithmic axis's own labels need math text, which is off."""
    axis.set_major_formatter(EngFormatter())
    axis.set_minor_formatter(NullFormatter())


def _use_logarithmic_percents(axes: Axes) -> None:
    axes.set_yscale("symlog", linthresh=_PERCENT_TICKS[0], linscale=0.5)
    axes.autoscale_view()  # the margins, on the new scale
    low, high = axes.get_ylim()
    negative_ticks = [-tick for tick in _PERCENT_TICKS]
    ticks = [tick for tick in [*negative_ticks, 0, *_PERCENT_TICKS] if low <= tick <= high]
    axes.set_yticks(ticks, [str(tick) for tick in ticks])
    axes.yaxis.set_minor_locator(NullLocator())


def _label(row: Row, keys: Sequence[str]) -> str:
    """The name of a row's line: its method, and its values of the swept keys after the first."""
    settings = [f"{key} = {row[key]}" for key in keys[1:]]
    return ", ".join([row["method"], *settings])


def _tick(value: Any) -> str:
    return f"{value:.10g}" if _is_number(value) else str(value)


def _style(index: int) -> dict[str, Any]:
    marker = _MARKERS[index % len(_MARKERS)]
    return {"color": colour(index), "marker": marker, "markersize": 4, "capsize": 2, "elinewidth": 0.8}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
