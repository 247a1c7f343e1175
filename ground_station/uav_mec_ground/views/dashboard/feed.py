"""The JSON that the dashboard's page asks for. Each answer has a bounded size, however long the mission."""

import base64
import io
import time
from itertools import compress
from typing import Any

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.site.site_airspace import SiteAirspace

from ...runs.folder import RunFolder
from ...runs.history import Frame
from ..timeline import Timeline, thinned

_TRAIL_S, _MOST_TRAIL_FRAMES = 45.0, 90
_MOST_EVENTS = 100
_MOST_TIMES, _MOST_SORTIE_TIMES = 300, 1500


class Feed:
    """It reads the history only when asked, so without a browser it does no work."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.timeline = Timeline(folder)

    def scene(self) -> dict[str, Any]:
        """All that never changes. Wind and faults are the simulator's secrets, and are left out."""
        scenario = self.timeline.scenario
        place = {"id", "x_m", "y_m"}
        return {
            "name": scenario.name,
            "planner": scenario.planner,
            "slot_s": scenario.time.slot_s,
            "horizon_s": scenario.time.horizon_s if scenario.formulation.fixed_horizon else None,
            "link_timeout_s": self.timeline.link_timeout_s,
            "on_station": scenario.on_station,
            "rotates": scenario.rotates,
            "airspace": scenario.airspace.model_dump(exclude={"site"}),
            "site": _site(scenario.airspace) if isinstance(scenario.airspace, SiteAirspace) else None,
            "uavs": [uav.model_dump(include=place | {"battery_wh", "power_budget_w"}) for uav in scenario.uavs],
            "devices": [device.model_dump(include=place) for device in scenario.devices],
            "edge_clouds": [cloud.model_dump(include=place) for cloud in scenario.edge_clouds],
        }

    def view(self, index: int | None) -> dict[str, Any] | None:
        """The frame of that number, or the latest, with what led up to it. None before the first."""
        timeline = self.timeline
        timeline.update()
        if not len(timeline):
            return None
        index = len(timeline) - 1 if index is None else min(index, len(timeline) - 1)
        frame = timeline.frame(index)
        trail_frames = min(timeline.scenario.time.ticks(_TRAIL_S), _MOST_TRAIL_FRAMES)
        trails_m = timeline.samples(slice(max(index - trail_frames, 0), index + 1)).position_m
        return {
            "index": index,
            "frames": len(timeline),
            "age_s": time.time() - self._folder.history_path.stat().st_mtime,
            "time_s": timeline.time_s(frame.tick),
            "service_s": timeline.time_s(min(frame.tick, timeline.end_tick)),
            "service_over": frame.tick >= timeline.end_tick,
            "in_service_time": timeline.zero_tick is not None,
            "frame": frame.model_dump(mode="json"),
            "heights_m": [
                each_m and float(timeline.scenario.airspace.height_m(np.array(each_m)))
                for each_m in frame.uavs.position_m
            ],
            "blocked": _blocked(timeline.scenario, frame),
            "trails_m": _columns(trails_m),
            "full_backlog_bits": float(np.percentile(timeline.peak_backlog_bits, 90, method="higher")),
            "events": [
                {"time_s": timeline.time_s(entry.tick), "alarming": entry.note.alarming, **entry.note.model_dump()}
                for entry in timeline.entries_until(index, _MOST_EVENTS)
            ],
        }

    def series(self) -> dict[str, Any] | None:
        """The whole mission so far, thinned for the charts."""
        timeline = self.timeline
        if not len(timeline):
            return None
        samples = timeline.samples()
        times_s = timeline.time_s(samples.tick)
        backlogs_bits = np.column_stack([samples.device_backlog_bits, samples.uav_backlog_bits])
        alarms = [entry for entry in timeline.entries if entry.note.alarming]
        alarm_ticks = {entry.index * _MOST_TIMES // len(timeline): entry.tick for entry in alarms}  # one for each point
        return {
            "frames": len(timeline),
            "end_s": float(times_s[-1]),
            "alarms_s": [timeline.time_s(tick) for tick in alarm_ticks.values()],
            "times_s": thinned(times_s, times_s, _MOST_TIMES)[0].tolist(),
            "backlog_bits": _columns(thinned(times_s, backlogs_bits, _MOST_TIMES)[1]),
            "energy_queue_j": _columns(thinned(times_s, samples.energy_queue_j, _MOST_TIMES)[1]),
            "power_w": _columns(thinned(times_s, samples.power_w, _MOST_TIMES, peaks=False)[1]),
            "sorties": timeline.sorties(samples, _MOST_SORTIE_TIMES) if timeline.scenario.rotates else [],
        }


def _columns(series: Floats) -> Any:
    """A series [n, m, ...] as m lists."""
    return series.swapaxes(0, 1).round(2).tolist()


def _site(airspace: SiteAirspace) -> dict[str, Any]:
    from matplotlib.image import imsave  # which is slow to load

    from ..site import picture

    (colours, edges_m), file = picture(airspace), io.BytesIO()
    imsave(file, colours, format="png")
    return {"png": base64.b64encode(file.getvalue()).decode(), "edges_m": edges_m}


def _blocked(scenario: Scenario, frame: Frame) -> list[list[int]]:
    """For each UAV, the devices among its links that it cannot see."""
    antennas_m = scenario.antennas_m(np.array(frame.devices.position_m or scenario.device.xy_m))
    return [
        list(compress(links, scenario.channel.blocked(np.array(position_m), antennas_m[links]))) if position_m else []
        for position_m, links in zip(
            frame.uavs.position_m,
            ([k for k in row if 0 <= k < len(antennas_m)] for row in frame.uavs.links),
            strict=False,
        )
    ]
