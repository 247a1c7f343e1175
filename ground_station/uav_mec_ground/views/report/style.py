"""What the report's figures share. They number the UAVs, and leave names to the page, which has every font."""

import base64

from matplotlib.figure import Figure

from ..plots import render

WIDTH_IN = 10.0
MOST_VECTOR_POINTS = 20_000  # more are drawn as pixels, to keep the page small
INK = "#1f2937"
ALARM = "#dc2626"
_FEW_UAVS = 12


def line_width(uavs: int) -> float:
    """The width of each UAV's line, in a fleet of so many."""
    return 1.3 if uavs <= _FEW_UAVS else 0.7


def data_url(figure: Figure) -> str:
    """A figure as SVG, in an address that holds the whole file."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, ".svg")).decode()
