"""Between latitude and longitude, and metres from the origin."""

from functools import lru_cache

import numpy as np
import pymap3d

from ..arrays import Floats, Values
from ..scenario.scenario import Origin

_WGS84 = pymap3d.Ellipsoid.from_name("wgs84")


def to_local_m(origin: Origin, lat_deg: Values, lon_deg: Values) -> Floats:
    """East and north of the origin, as [..., 2]."""
    east, north, _ = pymap3d.geodetic2enu(lat_deg, lon_deg, origin.alt_m, origin.lat_deg, origin.lon_deg, origin.alt_m)
    return np.stack([east, north], axis=-1)


def to_geodetic_deg(origin: Origin, xy_m: Floats) -> Floats:
    """Latitude and longitude of points [..., 2 or 3], as [..., 2].

    By Bowring's formula, which is exact this near the ellipsoid. pymap3d's takes longer than the rest of a UAV's tick.
    """
    frame_m = _earth_centred_m(origin)
    x_m, y_m, z_m = (frame_m[0] + xy_m[..., :2] @ frame_m[1:]).T
    major_m, minor_m, axial_m = _WGS84.semimajor_axis, _WGS84.semiminor_axis, np.hypot(x_m, y_m)
    reduced_rad, focal_m2 = np.arctan2(z_m * major_m, axial_m * minor_m), major_m**2 - minor_m**2
    lat_rad = np.arctan2(
        z_m + focal_m2 / minor_m * np.sin(reduced_rad) ** 3, axial_m - focal_m2 / major_m * np.cos(reduced_rad) ** 3
    )
    return np.asarray(np.degrees([lat_rad, np.arctan2(y_m, x_m)]).T)


@lru_cache(maxsize=8)
def _earth_centred_m(origin: Origin) -> Floats:
    """The origin, and a metre east and north from it, as rows in earth-centred axes."""
    angles = origin.lat_deg, origin.lon_deg
    axes = [pymap3d.enu2uvw(*step, 0.0, *angles) for step in ((1.0, 0.0), (0.0, 1.0))]
    return np.array([pymap3d.geodetic2ecef(*angles, origin.alt_m), *axes])
