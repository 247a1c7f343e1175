"""Where the UAVs are, as REP 105 transforms and as latitude and longitude.

The tree is earth → map → <uav>/odom → <uav>/base_link → <uav>. A UAV measures its position in the map, so its odom
frame is the map's. The model has no attitude, so base_link stays parallel to the map.
"""

import math
from collections.abc import Sequence

import pymap3d
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import NavSatFix, NavSatStatus
from tf2_msgs.msg import TFMessage

from uav_mec_planner.model import Floats
from uav_mec_planner.model.geodesy import to_geodetic_deg
from uav_mec_planner.model.messages import Telemetry, UavState
from uav_mec_planner.model.scenario import Origin

from .convert import FRAME, header

EARTH = "earth"


def static_transforms(origin: Origin | None, uav_names: Sequence[str]) -> TFMessage:
    """The frame of a UAV's bare name is the one that its odometry names."""
    transforms = [_earth_to_map(origin)] if origin else []
    for name in uav_names:
        transforms.append(_transform(FRAME, f"{name}/odom"))
        if name not in (FRAME, EARTH):  # that would make a loop
            transforms.append(_transform(f"{name}/base_link", name))
    return TFMessage(transforms=transforms)


def moving_transform(telemetry: Telemetry, slot_s: float, name: str) -> TFMessage:
    time_s = telemetry.tick * slot_s
    return TFMessage(transforms=[_transform(f"{name}/odom", f"{name}/base_link", telemetry.position_m, time_s)])


def fix(telemetry: Telemetry, slot_s: float, name: str, origin: Origin) -> NavSatFix:
    """The altitude is above mean sea level, as the origin's is, and not above the ellipsoid."""
    lat_deg, lon_deg = map(float, to_geodetic_deg(origin, telemetry.position_m))
    status = NavSatStatus.STATUS_NO_FIX if telemetry.state is UavState.PREPARING else NavSatStatus.STATUS_FIX
    return NavSatFix(
        header=header(telemetry.tick * slot_s, f"{name}/base_link"),
        status=NavSatStatus(status=status, service=NavSatStatus.SERVICE_GPS),
        latitude=lat_deg,
        longitude=lon_deg,
        altitude=float(origin.alt_m + telemetry.position_m[2]),
    )


def _earth_to_map(origin: Origin) -> TransformStamped:
    """Earth-centred axes to east, north and up: about z by 90° + longitude, then about x by 90° − latitude."""
    transform = _transform(EARTH, FRAME, pymap3d.geodetic2ecef(origin.lat_deg, origin.lon_deg, origin.alt_m))
    half_z, half_x = math.radians(90 + origin.lon_deg) / 2, math.radians(90 - origin.lat_deg) / 2
    rotation = transform.transform.rotation
    rotation.x, rotation.y = math.cos(half_z) * math.sin(half_x), math.sin(half_z) * math.sin(half_x)
    rotation.z, rotation.w = math.sin(half_z) * math.cos(half_x), math.cos(half_z) * math.cos(half_x)
    return transform


def _transform(
    parent: str, child: str, offset_m: Floats | Sequence[float] = (0, 0, 0), time_s: float = 0.0
) -> TransformStamped:
    transform = TransformStamped(header=header(time_s, parent), child_frame_id=child)
    translation = transform.transform.translation
    translation.x, translation.y, translation.z = map(float, offset_m)
    return transform
