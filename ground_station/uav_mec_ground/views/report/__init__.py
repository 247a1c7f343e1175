"""`report.html`: one page about a run, which needs no other file and runs no script."""

import math
from importlib.resources import files
from pathlib import Path

import jinja2

from uav_mec_core.disk import write_file
from uav_mec_core.scenario.planners import OBJECTIVES

from ...runs.folder import RunFolder
from ..plots import colour
from . import charts, flight_map
from .run import Run

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}  # by the power of 1000
_UNITS_WITHOUT_PREFIX = ("", "s", "served")
_MOST_EVENTS = 1000
_NOTHING = "–"


def write_report(folder: RunFolder) -> Path:
    """Write `report.html` into a run's folder, and return its path."""
    run = Run(folder)
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    pages.filters |= {"quantity": quantity, "shown": shown, "colour": colour}
    template = (files(__name__) / "page.html").read_text(encoding="utf-8")
    page = pages.from_string(template).render(
        run=run,
        scenario=run.scenario,
        objective=OBJECTIVES[run.scenario.planner],
        paths=flight_map.paths(run),
        sorties=charts.sorties(run, run.samples) if run.samples else None,
        queues=charts.queues(run, run.samples) if run.samples else None,
        fairness=charts.fairness(run.shares) if run.shares else None,
        most_events=_MOST_EVENTS,
    )
    path = folder.path / "report.html"
    write_file(path, page.encode(errors="replace"))
    return path


def quantity(value: float | None, unit: str) -> str:
    """A value to four figures, with a metric prefix where the unit takes one: 1.5e6 bit is "1.5 Mbit"."""
    if value is None or not math.isfinite(value):
        return _NOTHING
    value = float(f"{value:.4g}")
    power = 0
    if value and unit not in _UNITS_WITHOUT_PREFIX:
        power = math.floor(math.log10(abs(value)) / 3)
    if power not in _PREFIXES:
        power = 0
    return f"{value / 1000**power:g} {_PREFIXES[power]}{unit}".rstrip()


def shown(value: float | None, style: str, unit: str = "") -> str:
    """A value in that format, with its unit; or a dash, if it is not known."""
    if value is None or not math.isfinite(value):
        return _NOTHING
    return f"{value:{style}} {unit}".rstrip()
