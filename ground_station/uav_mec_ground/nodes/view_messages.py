"""The fleet in standard ROS messages, for RViz and other tools that know nothing of this project."""

from collections.abc import Iterable, Mapping
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, PoseStamped, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Devices, FleetStatus, Telemetry, UavState, Waypoints
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_ctrl.ros.convert import header

_Rgb = tuple[float, float, float]
_GREEN = (0.2, 0.7, 0.3)
_RED = (0.9, 0.2, 0.2)
_GREY = (0.6, 0.6, 0.6)
_BLUE = (0.2, 0.5, 0.9)
_ORANGE = (1.0, 0.6, 0.1)
_WHITE = (1.0, 1.0, 1.0)

_MOST_POSES = 24
_LEAST_BEND_M = 1e-6
_MARKERS_ACROSS = 100  # a device's marker is this many times narrower than the airspace
_LEAST_MARKER_M = 0.1
_LABEL_LIFT = 3  # above a UAV, in widths of a device's marker
_GRID_LINES = 60  # of a site's terrain, along each side
_MOST_EDGES = 30_000  # in each wire frame of a site
_WIRE_WIDTH_M = 0.5


def path(waypoints: Waypoints, slot_s: float) -> Path:
    """A UAV's flight, by its two ends and its sharpest corners."""
    positions_m = waypoints.positions_m
    bends_m = np.full(len(positions_m), np.inf)
    bends_m[1:-1] = np.linalg.norm(np.diff(positions_m, 2, axis=0), axis=1)
    sharpest = np.sort(np.argsort(-bends_m, kind="stable")[:_MOST_POSES])
    corners = sharpest[bends_m[sharpest] > _LEAST_BEND_M]
    poses = [
        PoseStamped(header=header((waypoints.tick + row) * slot_s), pose=Pose(position=_point(positions_m[row])))
        for row in corners.tolist()
    ]
    return Path(header=header(waypoints.tick * slot_s), poses=poses)


class _MarkerList:
    """Gathers the markers of one tick. Their sizes are in widths of a device's marker."""

    def __init__(self, scenario: Scenario, tick: int) -> None:
        self.unit_m = max(float(np.max(scenario.airspace.size_m)) / _MARKERS_ACROSS, _LEAST_MARKER_M)
        self.markers: list[Marker] = []
        self._header = header(tick * scenario.time.slot_s)

    def add_points(self, group: str, shape: int, positions_m: Iterable[Floats], size: float, colour: _Rgb) -> None:
        points = [_point(position_m) for position_m in positions_m]
        if points:
            self._add(group, shape, size, colour, points=points)

    def add_lines(self, group: str, starts_m: Floats, ends_m: Floats, colour: _Rgb) -> None:
        """Add a line from each start to its end. With none, the group's earlier lines are deleted."""
        ends = []
        for start_m, end_m in zip(starts_m, ends_m, strict=True):
            ends += [_point(start_m), _point(end_m)]
        action = Marker.ADD if ends else Marker.DELETE
        self._add(group, Marker.LINE_LIST, size=0.15, colour=colour, points=ends, action=action)

    def add_label(self, uav: int, text: str, position_m: Floats) -> None:
        pose = Pose(position=_point(position_m + np.array([0, 0, _LABEL_LIFT * self.unit_m])))
        self._add("labels", Marker.TEXT_VIEW_FACING, size=2, colour=_WHITE, id=uav, text=text, pose=pose)

    def _add(self, group: str, shape: int, size: float, colour: _Rgb, **fields: Any) -> None:
        size_m = size * self.unit_m
        scale = Vector3(x=size_m, y=size_m, z=size_m)
        color = _color(colour, alpha=1.0)
        self.markers.append(Marker(header=self._header, ns=group, type=shape, scale=scale, color=color, **fields))


def markers(
    scenario: Scenario, status: FleetStatus, telemetry: Mapping[int, Telemetry], devices: Devices | None
) -> MarkerArray:
    """The devices, the edge clouds and the UAVs, from reports that the station has accepted.

    Unless all is open ground, they include the links of the last slot: green if clear, and red if blocked.
    """
    devices_m = scenario.antennas_m(devices.positions_m if devices else None)
    uavs_m = {uav: report.position_m for uav, report in telemetry.items()}
    shown = _MarkerList(scenario, status.tick)
    shown.add_points("devices", Marker.SPHERE_LIST, devices_m, size=1, colour=_GREY)
    shown.add_points("edge_clouds", Marker.CUBE_LIST, scenario.cloud_antennas_m, size=2.5, colour=_BLUE)
    shown.add_points("uavs", Marker.SPHERE_LIST, uavs_m.values(), size=2, colour=_ORANGE)
    if devices is not None and not scenario.open_ground:
        heard = np.isin(devices.delivered_uavs, list(uavs_m))
        receivers_m = np.array([uavs_m[uav] for uav in devices.delivered_uavs[heard].tolist()])
        senders_m = devices_m[devices.delivered_devices[heard]]
        blocked = scenario.channel.blocked(receivers_m, senders_m) if heard.any() else np.zeros(0, bool)
        shown.add_lines("links", receivers_m[~blocked], senders_m[~blocked], _GREEN)
        shown.add_lines("blocked_links", receivers_m[blocked], senders_m[blocked], _RED)
    for uav, position_m in uavs_m.items():
        shown.add_label(uav, f"{scenario.uavs[uav].id} {status.states[uav].value}", position_m)
    return MarkerArray(markers=shown.markers)


def site_markers(airspace: Airspace) -> MarkerArray:
    """Wire frames of the terrain, the zones and the buildings. Of very many buildings, the tallest are drawn."""
    if not isinstance(airspace, SiteAirspace):
        return MarkerArray()
    landscape = airspace.map.landscape

    def lines_of(prisms: Iterable[Any]) -> Iterable[Floats]:
        for prism in prisms:
            yield from landscape.wire_frame_m(prism, airspace.ceiling_m)

    tallest_first = sorted(landscape.buildings, key=lambda prism: -prism.upper.metres)
    frames = [
        _wire_frame("terrain", _terrain_lines_m(airspace), _GREEN),
        _wire_frame("zones", lines_of(landscape.zones), _RED),
        _wire_frame("buildings", lines_of(tallest_first), _GREY),
    ]
    return MarkerArray(markers=[frame for frame in frames if frame.points])


def diagnostics(scenario: Scenario, status: FleetStatus, telemetry: Mapping[int, Telemetry]) -> DiagnosticArray:
    """The health of each UAV."""
    rows = [_diagnostic(scenario, status, uav, telemetry.get(uav)) for uav in range(len(scenario.uavs))]
    return DiagnosticArray(header=header(status.tick * scenario.time.slot_s), status=rows)


def _diagnostic(scenario: Scenario, status: FleetStatus, uav: int, report: Telemetry | None) -> DiagnosticStatus:
    name = scenario.uavs[uav].id
    state = status.states[uav]
    row = DiagnosticStatus(level=DiagnosticStatus.OK, name=f"fleet/{name}", message=state.value, hardware_id=name)
    if state in (UavState.FAILED, UavState.OVERRIDDEN):
        row.level = DiagnosticStatus.ERROR
    elif status.link_age_s[uav] >= scenario.link_timeout_ticks * scenario.time.slot_s:
        row.level = DiagnosticStatus.STALE
        row.message = "link lost"
    elif report and report.low_battery:
        row.level = DiagnosticStatus.WARN
        row.message = "low battery"
    values = {"link_age_s": f"{status.link_age_s[uav]:g}", "energy_queue_j": f"{status.energy_queue_j[uav]:.1f}"}
    if report:
        values |= {"refused_orders": str(report.refused_orders), "notice": report.notice}
    row.values = [KeyValue(key=key, value=value) for key, value in values.items()]
    return row


def _terrain_lines_m(airspace: SiteAirspace) -> list[Floats]:
    """The lines of a grid that lies on the ground; none for a site without terrain."""
    if not airspace.site.terrain:
        return []
    landscape = airspace.map.landscape
    east_m, north_m = np.linspace(landscape.low_m, landscape.high_m, _GRID_LINES).T
    grid_m = airspace.above_ground(np.stack(np.meshgrid(east_m, north_m), axis=-1))
    return list(grid_m) + list(grid_m.swapaxes(0, 1))


def _wire_frame(group: str, lines_m: Iterable[Floats], colour: _Rgb) -> Marker:
    edges_m = chain.from_iterable(pairwise(line_m) for line_m in lines_m)
    ends = []
    for start_m, end_m in islice(edges_m, _MOST_EDGES):
        ends += [_point(start_m), _point(end_m)]
    scale = Vector3(x=_WIRE_WIDTH_M)
    color = _color(colour, alpha=0.7)
    return Marker(header=header(0), ns=group, type=Marker.LINE_LIST, scale=scale, color=color, points=ends)


def _color(colour: _Rgb, alpha: float) -> ColorRGBA:
    red, green, blue = colour
    return ColorRGBA(r=red, g=green, b=blue, a=alpha)


def _point(position_m: Floats) -> Point:
    """A position as a ROS point. One without a height is at z = 0."""
    z_m = position_m[2] if len(position_m) > 2 else 0.0
    return Point(x=float(position_m[0]), y=float(position_m[1]), z=float(z_m))
