"""A plan as a map, beside the UAVs' altitudes or speeds."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from uav_mec_core import Floats, Scenario
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_planner.plans.plan import DeadlinesDevice, EnergyDevice, EnergyPlan, FairnessDevice, MakespanDevice, Plan

from .. import site
from . import GREY, colour, drawing, save

_MOST_NAMED = 10
_LEAST_RELAYED_SHARE = 0.01  # of a device's work, for a relay to be drawn


def plot_plan(scenario: Scenario, plan: Plan, path: Path) -> None:
    """Draw a plan into a picture file."""
    with drawing(10.5, 5.6) as figure:
        plane, side = figure.subplots(1, 2, width_ratios=(3, 2))
        draw_ground(plane, scenario)
        _draw_plan(plane, scenario, plan)
        if _hovers(plan):
            _draw_altitudes(side, scenario, plan)
        else:
            _draw_speeds(side, scenario, plan)
        title = f"{scenario.name}: {plan.planner} by {plan.method}; objective {plan.objective:.5g}"
        if plan.bound is not None:
            title += f", bound {plan.bound:.5g}"
        figure.suptitle(title, x=0.01, ha="left")
        save(figure, path)


def draw_ground(axes: Axes, scenario: Scenario) -> None:
    """Draw the site, the airspace, the homes and the edge clouds, to scale."""
    if isinstance(scenario.airspace, SiteAirspace):
        _draw_site(axes, scenario.airspace)
    west_m, south_m, _ = scenario.airspace.low_m
    width_m, depth_m, _ = scenario.airspace.size_m
    axes.add_patch(Rectangle((west_m, south_m), width_m, depth_m, fill=False, edgecolor=GREY, linestyle=":"))
    edges = [colour(uav) for uav in range(len(scenario.uavs))]
    _mark(axes, scenario.uav.xy_m, marker="s", s=30, facecolors="white", edgecolors=edges, zorder=3, label="home")
    if scenario.edge_clouds:
        _mark(axes, scenario.cloud.xy_m, marker="D", s=45, color="#111827", zorder=3, label="edge cloud")
    axes.set(aspect="equal", xlabel="east (m)", ylabel="north (m)")


def _draw_site(axes: Axes, airspace: SiteAirspace) -> None:
    colours, edges_m = site.picture(airspace)
    axes.imshow(colours, extent=edges_m, zorder=0)
    for label, shade in (("building", site.LOW), ("tall", site.TALL), ("zone", site.ZONE), ("unmapped", site.UNKNOWN)):
        if (colours == shade).all(axis=-1).any():
            axes.scatter([], [], marker="s", s=45, color=shade, linewidths=0, label=label)


def _mark(axes: Axes, points_m: Floats, **style: Any) -> None:
    axes.scatter(points_m[:, 0], points_m[:, 1], **style)


def _hovers(plan: Plan) -> bool:
    """Whether each UAV serves from a single point."""
    return bool(plan.positions_m.shape[1] == 1)


def _draw_plan(axes: Axes, scenario: Scenario, plan: Plan) -> None:
    """Each device has the colour of the UAV that does most for it; grey for none, and a cross if it is not served."""
    devices_m = scenario.device.xy_m
    index_of = {name: uav for uav, name in enumerate(scenario.uav.ids)}
    owners = [index_of.get(_main_uav(row) or "") for row in plan.devices]
    colours = np.array([GREY if uav is None else colour(uav) for uav in owners])
    served = np.array([getattr(row, "served", True) for row in plan.devices])
    _mark(axes, devices_m[served], s=16, c=colours[served], zorder=2, label="device")
    if not served.all():
        _mark(axes, devices_m[~served], s=30, marker="x", color="#b91c1c", label="not served")
    if _hovers(plan):
        owners_m = plan.positions_m[[uav or 0 for uav in owners], 0]
        _draw_links(axes, scenario, owners_m, colours.tolist())
    if isinstance(plan, EnergyPlan):
        _draw_relays(axes, scenario, plan)
    for uav, path_m in enumerate(plan.positions_m):
        axes.plot(path_m[:, 0], path_m[:, 1], color=colour(uav), linewidth=1.4)
        _mark(axes, path_m[:1], marker="^", s=90, color=colour(uav), edgecolors="white", zorder=4)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)


def _draw_links(axes: Axes, scenario: Scenario, owners_m: Floats, colours: list[str]) -> None:
    """Draw a line from each device to its UAV, whose position is in `owners_m` [K, 3]."""
    links_m = list(zip(scenario.device.xy_m, owners_m[:, :2], strict=True))
    blocked = scenario.channel.blocked(owners_m, scenario.antennas_m())
    styles = [":" if is_blocked else "-" for is_blocked in blocked]
    widths = np.where(blocked, 1.0, 0.6).tolist()
    axes.add_collection(LineCollection(links_m, colors=colours, linewidths=widths, alpha=0.45, linestyles=styles))
    if blocked.any():
        axes.plot([], [], ":", color=GREY, label="blocked link")


def _draw_relays(axes: Axes, scenario: Scenario, plan: EnergyPlan) -> None:
    uavs_m = dict(zip(scenario.uav.ids, plan.positions_m[:, 0, :2], strict=True))
    clouds_m = dict(zip(scenario.cloud.ids, scenario.cloud.xy_m, strict=True))
    used = set()
    for row in plan.devices:
        used |= {(row.uav, part.edge_cloud) for part in row.relayed if part.share > _LEAST_RELAYED_SHARE}
    relays_m = [(uavs_m[uav], clouds_m[cloud]) for uav, cloud in sorted(used)]
    axes.add_collection(LineCollection(relays_m, colors=GREY, linewidths=0.8, linestyles="--"))


def _main_uav(row: MakespanDevice | EnergyDevice | DeadlinesDevice | FairnessDevice) -> str | None:
    """The id of the UAV that does most for a device."""
    if isinstance(row, DeadlinesDevice):
        return max(row.links, key=lambda link: sum(link.cpu_hz)).uav if row.links else None
    if isinstance(row, FairnessDevice):
        slots = Counter(uav for uav in row.uav_by_slot if uav)
        return max(slots, key=lambda uav: slots[uav], default=None)
    return row.uav


def _draw_altitudes(axes: Axes, scenario: Scenario, plan: Plan) -> None:
    uavs = range(len(scenario.uavs))
    devices = Counter(_main_uav(row) for row in plan.devices)
    bars = axes.bar(uavs, [devices[name] for name in scenario.uav.ids], color=[colour(uav) for uav in uavs], width=0.6)
    if len(uavs) <= _MOST_NAMED:
        altitudes_m = scenario.airspace.height_m(plan.positions_m[:, 0])
        axes.set_xticks(uavs, scenario.uav.ids)
        axes.bar_label(bars, [f"{altitude_m:.0f} m" for altitude_m in altitudes_m], padding=2)
    axes.set(ylabel="devices", title="Devices of each UAV, and its altitude")
    axes.locator_params(axis="y", integer=True)


def _draw_speeds(axes: Axes, scenario: Scenario, plan: Plan) -> None:
    slot_s = scenario.time.slot_s
    speeds_mps = np.linalg.norm(np.diff(plan.positions_m, axis=1), axis=2) / slot_s
    edges_s = np.arange(speeds_mps.shape[1] + 1) * slot_s
    lines = []
    for uav, speed_mps in enumerate(speeds_mps):
        lines.append(axes.stairs(speed_mps, edges_s, baseline=None, color=colour(uav)))
    if len(lines) <= _MOST_NAMED:
        axes.legend(lines, scenario.uav.ids, loc="upper center", ncols=5)
    top_mps = 1.2 * scenario.uav.max_speed_mps.max()  # which leaves room for the legend
    axes.set(xlabel="service time (s)", ylabel="speed (m/s)", title="Speed", ylim=(0, top_mps))
