"""The JSON that the dashboard's page asks for. Each answer has a bounded size, however long the mission."""

import base64
import io
import time
from typing import Any

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.site.site_airspace import SiteAirspace

from ...runs.folder import RunFolder
from ...runs.frames import Frame
from ..timeline import FrameSeries, Timeline, thinned

_TRAIL_S = 45.0
_MOST_TRAIL_FRAMES = 90
_MOST_EVENTS = 100
_MOST_TIMES = 300  # in a line chart
_MOST_SORTIE_TIMES = 1500
_FULL_BACKLOG_PERCENTILE = 90  # of the devices' peak backlogs: the map's darkest shade


class Feed:
    """Answers the page's requests. It reads the history only when asked, so without a browser it does no work."""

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
        latest = len(timeline) - 1
        index = latest if index is None else min(index, latest)
        frame = timeline.frame(index)
        trail_frames = min(timeline.scenario.time.ticks(_TRAIL_S), _MOST_TRAIL_FRAMES)
        trails = timeline.samples(slice(max(index - trail_frames, 0), index + 1))
        full_backlog_bits = np.percentile(timeline.peak_backlog_bits, _FULL_BACKLOG_PERCENTILE, method="higher")
        return {
            "index": index,
            "frames": len(timeline),
            "age_s": time.time() - self._folder.history_path.stat().st_mtime,
            "time_s": timeline.time_s(frame.tick),
            "service_s": timeline.time_s(min(frame.tick, timeline.end_tick)),
            "service_over": frame.tick >= timeline.end_tick,
            "in_service_time": timeline.zero_tick is not None,
            "frame": frame.model_dump(mode="json"),
            "heights_m": _heights_m(timeline.scenario, frame),
            "blocked": _blocked(timeline.scenario, frame),
            "trails_m": _columns(trails.position_m),
            "full_backlog_bits": float(full_backlog_bits),
            "events": self._events(index),
        }

    def series(self) -> dict[str, Any] | None:
        """The whole mission so far, thinned for the charts."""
        timeline = self.timeline
        if not len(timeline):
            return None
        samples = timeline.samples()
        times_s = timeline.time_s(samples.tick)
        both_backlogs_bits = np.column_stack([samples.device_backlog_bits, samples.uav_backlog_bits])
        shown_s, backlogs_bits = thinned(times_s, both_backlogs_bits, _MOST_TIMES)
        _, energy_queue_j = thinned(times_s, samples.energy_queue_j, _MOST_TIMES)
        _, power_w = thinned(times_s, samples.power_w, _MOST_TIMES, peaks=False)
        return {
            "frames": len(timeline),
            "end_s": float(times_s[-1]),
            "alarms_s": self._alarms_s(),
            "times_s": shown_s.tolist(),
            "backlog_bits": _columns(backlogs_bits),
            "energy_queue_j": _columns(energy_queue_j),
            "power_w": _columns(power_w),
            "sorties": self._sorties(samples) if timeline.scenario.rotates else [],
        }

    def _events(self, index: int) -> list[dict[str, Any]]:
        return [
            {"time_s": self.timeline.time_s(entry.tick), "alarming": entry.note.alarming, **entry.note.model_dump()}
            for entry in self.timeline.entries_until(index, _MOST_EVENTS)
        ]

    def _alarms_s(self) -> list[float]:
        """The times of the alarms, with at most one for each point of a chart."""
        tick_by_point = {}
        for entry in self.timeline.entries:
            if entry.note.alarming:
                point = entry.index * _MOST_TIMES // len(self.timeline)
                tick_by_point[point] = entry.tick
        return [self.timeline.time_s(tick) for tick in tick_by_point.values()]

    def _sorties(self, samples: FrameSeries) -> list[tuple[int, str, float, float]]:
        spans = self.timeline.sorties(samples, _MOST_SORTIE_TIMES)
        return [(span.uav, span.activity.label, span.start_s, span.end_s) for span in spans]


def _columns(series: Floats) -> Any:
    """A series [n, m, ...] as m lists."""
    return series.swapaxes(0, 1).round(2).tolist()


def _site(airspace: SiteAirspace) -> dict[str, Any]:
    from matplotlib.image import imsave  # which is slow to load

    from ..site import picture

    colours, edges_m = picture(airspace)
    file = io.BytesIO()
    imsave(file, colours, format="png")
    return {"png": base64.b64encode(file.getvalue()).decode(), "edges_m": edges_m}


def _heights_m(scenario: Scenario, frame: Frame) -> list[float | None]:
    """Each UAV's height above the ground; None for a UAV that has not been heard."""
    return [
        None if position_m is None else float(scenario.airspace.height_m(np.array(position_m)))
        for position_m in frame.uavs.position_m
    ]


def _blocked(scenario: Scenario, frame: Frame) -> list[list[int]]:
    """For each UAV, the devices among its links that it cannot see."""
    antennas_m = scenario.antennas_m(np.array(frame.devices.position_m or scenario.device.xy_m))
    blocked_by_uav: list[list[int]] = []
    for position_m, links in zip(frame.uavs.position_m, frame.uavs.links, strict=True):
        if position_m is None:
            blocked_by_uav.append([])
            continue
        devices = np.array([device for device in links if 0 <= device < len(antennas_m)], int)
        blocked = scenario.channel.blocked(np.array(position_m), antennas_m[devices])
        blocked_by_uav.append(devices[blocked].tolist())
    return blocked_by_uav
