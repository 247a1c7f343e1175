"""`report.html`: one page about a run, which needs no other file and runs no script."""

import math
from importlib.resources import files
from pathlib import Path

import jinja2

from uav_mec_core.disk import write_file
from uav_mec_core.scenario.planners import OBJECTIVES

from ...runs.folder import RunFolder
from ..plots import colour
from . import figures
from .run import Run

_PREFIXES = dict(enumerate(("p", "n", "µ", "m", "", "k", "M", "G", "T"), start=-4))
_MOST_EVENTS = 1000
_NOTHING = "–"


def write_report(folder: RunFolder) -> Path:
    run, path = Run(folder), folder.path / "report.html"
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    pages.filters |= {"quantity": quantity, "shown": shown, "colour": colour}
    page = pages.from_string((files(__name__) / "page.html").read_text(encoding="utf-8")).render(
        run=run,
        scenario=run.scenario,
        objective=OBJECTIVES[run.scenario.planner],
        paths=figures.paths(run),
        sorties=figures.sorties(run) if run.samples else None,
        queues=figures.queues(run) if run.samples else None,
        fairness=figures.fairness(run.shares) if run.shares else None,
        most_events=_MOST_EVENTS,
    )
    write_file(path, page.encode(errors="replace"))
    return path


def quantity(value: float | None, unit: str) -> str:
    """Four figures, with a metric prefix where the unit takes one: 1.5e6 bit is "1.5 Mbit"."""
    if value is None or not math.isfinite(value):
        return _NOTHING
    value = float(f"{value:.4g}")
    step = math.floor(math.log10(abs(value)) / 3) if value and unit not in ("", "s", "served") else 0
    step = step if step in _PREFIXES else 0
    return f"{value / 1000**step:g} {_PREFIXES[step]}{unit}".rstrip()


def shown(value: float | None, style: str, unit: str = "") -> str:
    return _NOTHING if value is None or not math.isfinite(value) else f"{value:{style}} {unit}".rstrip()
