"""A sweep's results: one line for each method, with 95% confidence intervals over the seeds."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, NullFormatter
from scipy.special import stdtrit

from . import colour

Row = dict[str, Any]
_MARKERS = "os^Dv<>P"
_WIDE = 50  # an axis whose values span this factor is logarithmic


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
    for row in (row for row in rows if "error" not in row):
        label = ", ".join([row["method"], *(f"{key} = {row[key]}" for key in keys[1:])])
        groups[label, json.dumps(row[along])].append(row)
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
        style: dict[str, Any] = {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}
        handles.append(
            axes.errorbar(xs, ys, y_errors, None if x == along else x_errors, capsize=2, elinewidth=0.8, **style)
        )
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


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
