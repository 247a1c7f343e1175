"""The fleet's fixed transforms, by REP 105.

The tree is earth → map → <uav>/odom → <uav>/base_link → <uav>. A UAV measures its position in the map, so its odom
frame is the map's. The model has no attitude, so base_link stays parallel to the map.
"""

import math
from collections.abc import Sequence

import pymap3d
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from uav_mec_core.scenario.sections import Origin
from uav_mec_ctrl.ros.convert import FRAME, header

EARTH = "earth"


def static_transforms(origin: Origin | None, uav_names: Sequence[str]) -> TFMessage:
    """The transforms that never change. The frame of a UAV's bare name is the one that its odometry names."""
    transforms = [_earth_to_map(origin)] if origin else []
    for name in uav_names:
        transforms.append(_transform(FRAME, f"{name}/odom"))
        if name not in (FRAME, EARTH):  # that would make a loop
            transforms.append(_transform(f"{name}/base_link", name))
    return TFMessage(transforms=transforms)


def _earth_to_map(origin: Origin) -> TransformStamped:
    """Earth-centred axes to east, north and up: about z by 90° + longitude, then about x by 90° − latitude."""
    origin_m = pymap3d.geodetic2ecef(origin.lat_deg, origin.lon_deg, origin.alt_m)
    transform = _transform(EARTH, FRAME, origin_m)
    half_z_rad = math.radians(90 + origin.lon_deg) / 2
    half_x_rad = math.radians(90 - origin.lat_deg) / 2
    rotation = transform.transform.rotation
    rotation.x = math.cos(half_z_rad) * math.sin(half_x_rad)
    rotation.y = math.sin(half_z_rad) * math.sin(half_x_rad)
    rotation.z = math.sin(half_z_rad) * math.cos(half_x_rad)
    rotation.w = math.cos(half_z_rad) * math.cos(half_x_rad)
    return transform


def _transform(parent: str, child: str, offset_m: Sequence[float] = (0, 0, 0)) -> TransformStamped:
    transform = TransformStamped(header=header(0, parent), child_frame_id=child)
    translation = transform.transform.translation
    translation.x, translation.y, translation.z = map(float, offset_m)
    return transform
