"""One frame of an episode: the fleet and its trails from above, and each device as large as its backlog."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import NDArray

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Situation
from uav_mec_ground.views.plots import GREY, colour, drawing
from uav_mec_ground.views.plots.plans import draw_ground

_WIDTH_IN = 8
_HEIGHT_IN = 6
_DPI = 100
_TRAIL_SLOTS = 40
_MOST_NAMED_UAVS = 10
_NAME_OFFSET_PT = (6, 6)
_EMPTY_DEVICE_PT2 = 6  # the area of a device's marker, which its backlog adds to
_MOST_BACKLOG_PT2 = 120
_MARGIN_SHARE = 0.05  # of the airspace


def picture(scenario: Scenario, situation: Situation, trail_m: Floats, typical_bits: float) -> NDArray[np.uint8]:
    """The frame as RGB, by rows from the top. `trail_m` is [slots, U, 3]."""
    with drawing(_WIDTH_IN, _HEIGHT_IN) as figure:
        figure.set_dpi(_DPI)
        axes = figure.subplots()
        canvas = FigureCanvasAgg(figure)
        draw_ground(axes, scenario)
        _draw_devices(axes, situation, typical_bits)
        _draw_uavs(axes, scenario, situation, trail_m)
        _set_limits(axes, scenario)
        time_s = situation.slot * scenario.time.slot_s
        axes.set_title(f"{scenario.name}: {time_s:g} s, {situation.backlog_bits.sum() / 1e6:.1f} Mbit on devices")
        canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


def _draw_devices(axes: Axes, situation: Situation, typical_bits: float) -> None:
    fullness = situation.backlog_bits / (situation.backlog_bits + 2 * typical_bits)
    x_m, y_m = situation.device_positions_m.T
    axes.scatter(x_m, y_m, s=_EMPTY_DEVICE_PT2 + _MOST_BACKLOG_PT2 * fullness, color=GREY, linewidths=0, zorder=2)


def _draw_uavs(axes: Axes, scenario: Scenario, situation: Situation, trail_m: Floats) -> None:
    """A UAV that cannot serve is hollow."""
    for uav, name in enumerate(scenario.uav.ids):
        x_m, y_m = trail_m[-_TRAIL_SLOTS:, uav, :2].T
        face = colour(uav) if situation.available[uav] else "white"
        axes.plot(x_m, y_m, color=colour(uav), marker="o", markevery=[-1], markerfacecolor=face, zorder=4)
        if len(scenario.uavs) <= _MOST_NAMED_UAVS:
            axes.annotate(name, (x_m[-1], y_m[-1]), _NAME_OFFSET_PT, textcoords="offset points", color=colour(uav))


def _set_limits(axes: Axes, scenario: Scenario) -> None:
    """Show the airspace, the homes and the devices' first places, so that the view is the same in every frame."""
    airspace = scenario.airspace
    margin_m = _MARGIN_SHARE * airspace.size_m[:2].max() + airspace.separation_m
    places_m = np.vstack([airspace.low_m[:2], airspace.high_m[:2], scenario.uav.xy_m, scenario.device.xy_m])
    west_m, south_m = places_m.min(axis=0) - margin_m
    east_m, north_m = places_m.max(axis=0) + margin_m
    axes.set(xlim=(west_m, east_m), ylim=(south_m, north_m))
