"""Between latitude and longitude, and metres from the origin."""

import numpy as np
import pymap3d

from ..arrays import Floats, Values
from ..scenario.sections import Origin

_WGS84 = pymap3d.Ellipsoid.from_name("wgs84")


def to_local_m(origin: Origin, lat_deg: Values, lon_deg: Values) -> Floats:
    """East and north of the origin, as [..., 2]."""
    east_m, north_m, _ = pymap3d.geodetic2enu(
        lat_deg, lon_deg, origin.alt_m, origin.lat_deg, origin.lon_deg, origin.alt_m, _WGS84
    )
    return np.stack([east_m, north_m], axis=-1)


def to_geodetic_deg(origin: Origin, xy_m: Floats) -> Floats:
    """Latitude and longitude of points [..., 2 or 3], as [..., 2]."""
    lat_deg, lon_deg, _ = pymap3d.enu2geodetic(
        xy_m[..., 0], xy_m[..., 1], 0.0, origin.lat_deg, origin.lon_deg, origin.alt_m, _WGS84
    )
    return np.stack([lat_deg, lon_deg], axis=-1).reshape(*xy_m.shape[:-1], 2)
