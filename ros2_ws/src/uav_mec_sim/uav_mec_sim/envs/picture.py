"""One frame of an episode: the fleet and its trails from above, and each device as large as its backlog."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import NDArray

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Situation
from uav_mec_ground.views.plots import GREY, colour, drawing
from uav_mec_ground.views.plots.plans import draw_ground

_TRAIL_SLOTS, _MOST_NAMED = 40, 10


def picture(scenario: Scenario, situation: Situation, trail_m: Floats, typical_bits: float) -> NDArray[np.uint8]:
    """RGB, by rows from the top. `trail_m` is [slots, U, 3]."""
    with drawing(8, 6) as figure:
        figure.set_dpi(100)
        axes, canvas, airspace = figure.subplots(), FigureCanvasAgg(figure), scenario.airspace
        draw_ground(axes, scenario)
        sizes = 6 + 120 * situation.backlog_bits / (situation.backlog_bits + 2 * typical_bits)
        x_m, y_m = situation.device_positions_m.T
        axes.scatter(x_m, y_m, s=sizes, color=GREY, linewidths=0, zorder=2)
        for uav, path_m in enumerate(trail_m[-_TRAIL_SLOTS:, :, :2].swapaxes(0, 1)):
            face = colour(uav) if situation.available[uav] else "white"
            axes.plot(*path_m.T, color=colour(uav), marker="o", markevery=[-1], markerfacecolor=face, zorder=4)
            if len(scenario.uavs) <= _MOST_NAMED:
                axes.annotate(scenario.uav.ids[uav], path_m[-1], (6, 6), textcoords="offset points", color=colour(uav))
        margin_m = 0.05 * airspace.size_m[:2].max() + airspace.separation_m
        places_m = np.vstack([airspace.low_m[:2], airspace.high_m[:2], scenario.uav.xy_m, scenario.device.xy_m])
        (west_m, south_m), (east_m, north_m) = places_m.min(axis=0) - margin_m, places_m.max(axis=0) + margin_m
        time_s, waiting_bits = situation.slot * scenario.time.slot_s, situation.backlog_bits.sum()
        title = f"{scenario.name}: {time_s:g} s, {waiting_bits / 1e6:.1f} Mbit on devices"
        axes.set(xlim=(west_m, east_m), ylim=(south_m, north_m), title=title)
        canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
