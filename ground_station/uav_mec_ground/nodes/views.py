"""The fleet in standard ROS messages, for RViz and other tools that know nothing of this project."""

from collections.abc import Mapping
from itertools import compress, islice, pairwise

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

_MOST_POSES = 24
_MARKERS_ACROSS = 100  # a device's marker is this many times narrower than the airspace
_GREEN, _RED = (0.2, 0.7, 0.3), (0.9, 0.2, 0.2)
_MOST_GRID_LINES, _MOST_EDGES = 60, 30_000  # of a site's terrain along one side, and of its prisms
_GREY, _BLUE, _ORANGE, _WHITE = (0.6, 0.6, 0.6), (0.2, 0.5, 0.9), (1.0, 0.6, 0.1), (1.0, 1.0, 1.0)


def path(waypoints: Waypoints, slot_s: float) -> Path:
    """The flight by its sharpest corners."""
    positions_m = waypoints.positions_m
    bends_m = np.full(len(positions_m), np.inf)
    bends_m[1:-1] = np.linalg.norm(np.diff(positions_m, 2, axis=0), axis=1)
    corners = np.sort(np.argsort(-bends_m, kind="stable")[:_MOST_POSES])
    poses = [
        PoseStamped(header=header((waypoints.tick + n) * slot_s), pose=Pose(position=_point(positions_m[n])))
        for n in corners[bends_m[corners] > 1e-6].tolist()
    ]
    return Path(header=header(waypoints.tick * slot_s), poses=poses)


def markers(
    scenario: Scenario, status: FleetStatus, telemetry: Mapping[int, Telemetry], devices: Devices | None
) -> MarkerArray:
    """Unless all is open ground, they include the links of the last slot: green if clear, and red if blocked."""
    unit_m = max(float(np.max(scenario.airspace.size_m)) / _MARKERS_ACROSS, 0.1)
    stamped = header(status.tick * scenario.time.slot_s)

    def marker(group: str, shape: int, size: float, colour: tuple[float, float, float], **more: object) -> Marker:
        scale = Vector3(x=size * unit_m, y=size * unit_m, z=size * unit_m)
        color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
        return Marker(header=stamped, ns=group, type=shape, scale=scale, color=color, **more)

    sound = devices is not None and devices.positions_m.shape == scenario.device.xy_m.shape
    devices_m = scenario.antennas_m(devices.positions_m if devices is not None and sound else None)
    uavs_m = {row: telemetry[row].position_m for row in range(len(scenario.uavs)) if row in telemetry}
    shown = [
        marker("devices", Marker.SPHERE_LIST, 1, _GREY, points=list(map(_point, devices_m))),
        marker("edge_clouds", Marker.CUBE_LIST, 2.5, _BLUE, points=list(map(_point, scenario.cloud_antennas_m))),
        marker("uavs", Marker.SPHERE_LIST, 2, _ORANGE, points=list(map(_point, uavs_m.values()))),
    ]
    if devices is not None and not scenario.open_ground:
        delivered = zip(devices.delivered_uavs.tolist(), devices.delivered_devices.tolist(), strict=False)
        links = [(uavs_m[uav], devices_m[k]) for uav, k in delivered if uav in uavs_m and 0 <= k < len(devices_m)]
        blocked = scenario.channel.blocked(*map(np.array, zip(*links, strict=True))) if links else np.zeros(0, bool)
        for group, colour, chosen in (("links", _GREEN, ~blocked), ("blocked_links", _RED, blocked)):
            ends = [_point(end_m) for link in compress(links, chosen) for end_m in link]
            shown.append(
                marker(group, Marker.LINE_LIST, 0.15, colour, points=ends, action=Marker.ADD if ends else Marker.DELETE)
            )
    for row, position_m in uavs_m.items():
        text, above = f"{scenario.uavs[row].id} {status.states[row].value}", position_m + np.array([0, 0, 3 * unit_m])
        pose = Pose(position=_point(above))
        shown.append(marker("labels", Marker.TEXT_VIEW_FACING, 2, _WHITE, id=row, text=text, pose=pose))
    return MarkerArray(markers=[item for item in shown if item.points or item.text or item.action == Marker.DELETE])


def site_markers(airspace: Airspace) -> MarkerArray:
    """Wire frames of the terrain, the zones and the buildings. Of very many buildings, the tallest are drawn."""
    if not isinstance(airspace, SiteAirspace):
        return MarkerArray()
    landscape = airspace.map.landscape
    grid_m = np.stack(np.meshgrid(*np.linspace(landscape.low_m, landscape.high_m, _MOST_GRID_LINES).T), axis=-1)
    grid_m = airspace.above_ground(grid_m)
    lines_m = {
        "terrain": [line_m for side_m in (grid_m, grid_m.swapaxes(0, 1)) for line_m in side_m]
        if airspace.site.terrain
        else []
    }
    tallest = sorted(landscape.buildings, key=lambda prism: -prism.upper.metres)
    for group, prisms in (("zones", landscape.zones), ("buildings", tallest)):
        lines_m[group] = [line_m for prism in prisms for line_m in landscape.wire_frame_m(prism, airspace.ceiling_m)]
    shown = []
    for (group, lines), (red, green, blue) in zip(lines_m.items(), (_GREEN, _RED, _GREY), strict=True):
        edges = islice((edge for line_m in lines for edge in pairwise(line_m)), _MOST_EDGES)
        if points := [_point(end_m) for edge in edges for end_m in edge]:
            color, scale = ColorRGBA(r=red, g=green, b=blue, a=0.7), Vector3(x=0.5)
            shown.append(
                Marker(header=header(0), ns=group, type=Marker.LINE_LIST, scale=scale, color=color, points=points)
            )
    return MarkerArray(markers=shown)


def diagnostics(scenario: Scenario, status: FleetStatus, telemetry: Mapping[int, Telemetry]) -> DiagnosticArray:
    rows = []
    for row, uav in enumerate(scenario.uavs):
        state, last = status.states[row], telemetry.get(row)
        level, text = DiagnosticStatus.OK, state.value
        if state in (UavState.FAILED, UavState.OVERRIDDEN):
            level = DiagnosticStatus.ERROR
        elif status.link_age_s[row] >= scenario.link_timeout_ticks * scenario.time.slot_s:
            level, text = DiagnosticStatus.STALE, "link lost"
        elif last and last.low_battery:
            level, text = DiagnosticStatus.WARN, "low battery"
        values = {"link_age_s": f"{status.link_age_s[row]:g}", "energy_queue_j": f"{status.energy_queue_j[row]:.1f}"}
        values |= {"refused_orders": str(last.refused_orders), "notice": last.notice} if last else {}
        pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
        rows.append(
            DiagnosticStatus(level=level, name=f"fleet/{uav.id}", message=text, hardware_id=uav.id, values=pairs)
        )
    return DiagnosticArray(header=header(status.tick * scenario.time.slot_s), status=rows)


def _point(position_m: Floats) -> Point:
    """A position without a height is on the ground."""
    x, y, *z = map(float, position_m)
    return Point(x=x, y=y, z=z[0] if z else 0.0)
