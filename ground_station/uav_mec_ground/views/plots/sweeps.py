"""A sweep's results: one line for each method, with 95% confidence intervals over the seeds.

Seeds are different scenarios, so methods are told apart far better by pairing them: see `relative_to`.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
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
    spread = stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count) if count > 1 else 0.0
    return float(np.mean(values)), float(spread)


def draw_sweep(
    axes: Axes, rows: Sequence[Row], keys: Sequence[str], x: str | None = None, y: str = "objective"
) -> None:
    """`y` against `x`, which is the first swept key unless it names another column. Further keys make more lines.

    A point is left out if any of its seeds has no value, since the mean of the others would flatter it.
    """
    along = keys[0] if keys else "method"
    x = x or along
    lines: dict[str, dict[str, list[Row]]] = defaultdict(dict)
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        groups[_label(row, keys), json.dumps(row[along])].append(row)
    for (label, point), group in groups.items():
        if all(row.get(y) is not None and row.get(x) is not None for row in group):
            lines[label][point] = group
    shown = [row for points in lines.values() for group in points.values() for row in group]
    numeric = all(_is_number(row[x]) for row in shown)
    names = list(dict.fromkeys(str(row[x]) for row in shown))
    handles = []
    for index, points in enumerate(lines.values()):
        across = [
            interval([row[x] if numeric else names.index(str(row[x])) for row in group]) for group in points.values()
        ]
        up = [interval([row[y] for row in group]) for group in points.values()]
        (xs, x_errors), (ys, y_errors) = np.array(across).T, np.array(up).T
        handles.append(axes.errorbar(xs, ys, y_errors, None if x == along else x_errors, **_style(index)))
    if not numeric:
        axes.set_xticks(range(len(names)), names)
    for column, scale, axis in ((x, axes.set_xscale, axes.xaxis), (y, axes.set_yscale, axes.yaxis)):
        values = [row[column] for row in shown if _is_number(row[column])]
        if values and 0 < _WIDE * min(values) < max(values):
            scale("log")
            axis.set_major_formatter(EngFormatter())  # the default needs math text, which is off
            axis.set_minor_formatter(NullFormatter())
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
    """Each method's `y` in percent above the reference's, paired by scenario, at each value of the first swept key.

    The methods stand side by side, so that ties show. A point is left out if any of its seeds has no value.
    """
    lines: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in relative_to(reference, rows, keys, y):
        lines[_label(row, keys)][_tick(row[keys[0]]) if keys else ""].append(row["percent"])
    names = list(dict.fromkeys(name for points in lines.values() for name in points))
    axes.axhline(0, color=GREY, linewidth=1.2, label=reference)
    for index, (label, points) in enumerate(lines.items()):
        ys, errors = np.array([(np.nan, 0) if None in points[name] else interval(points[name]) for name in names]).T
        xs = np.arange(len(names)) + (index - (len(lines) - 1) / 2) * min(_DODGE, 0.5 / len(lines))
        axes.errorbar(xs, ys, errors, label=label, linewidth=1, **_style(index))
    if np.abs(axes.get_ylim()).max() > _WIDE_PERCENT:
        axes.set_yscale("symlog", linthresh=_PERCENT_TICKS[0], linscale=0.5)
        axes.autoscale_view()  # the margins, on the new scale
        low, high = axes.get_ylim()
        ticks = [tick for tick in (*(-tick for tick in _PERCENT_TICKS), 0, *_PERCENT_TICKS) if low <= tick <= high]
        axes.set_yticks(ticks, list(map(str, ticks)))
        axes.yaxis.set_minor_locator(NullLocator())
    axes.set_xticks(range(len(names)), names)
    axes.set(xlim=(-0.5, len(names) - 0.5), xlabel=keys[0] if keys else "", ylabel=f"{y}, % above {reference}")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes.grid(True, axis="y")


def _label(row: Row, keys: Sequence[str]) -> str:
    return ", ".join([row["method"], *(f"{key} = {row[key]}" for key in keys[1:])])


def _tick(value: Any) -> str:
    return f"{value:.10g}" if _is_number(value) else str(value)


def _style(index: int) -> dict[str, Any]:
    marker = _MARKERS[index % len(_MARKERS)]
    return {"color": colour(index), "marker": marker, "markersize": 4, "capsize": 2, "elinewidth": 0.8}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
