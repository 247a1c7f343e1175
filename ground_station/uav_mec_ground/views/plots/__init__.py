"""Figures, drawn without a display or any global state."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from uav_mec_core.disk import write_file
from uav_mec_planner import InputError

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31")
GREY = "#8a9099"
_FORMATS = (".png", ".svg", ".pdf")
_STYLE = {
    "text.parse_math": False,  # names from a scenario stay text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "grid.color": "#e5e7eb",
    "savefig.dpi": 130,
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: this is no kind of picture that can be drawn; end its name in .png, .svg or .pdf")


@contextmanager
def drawing(width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure in the project's style. Draw on it and render it inside the block."""
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type, unused-ignore]
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def render(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lower().lstrip("."))
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    check_format(path)
    write_file(path, render(figure, path.suffix))
