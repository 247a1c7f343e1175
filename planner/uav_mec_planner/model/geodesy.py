"""Between latitude and longitude, and metres from the origin."""

import numpy as np
import pymap3d

from .arrays import Floats, Values
from .scenario import Origin


def to_local_m(origin: Origin, lat_deg: Values, lon_deg: Values) -> Floats:
    """East and north of the origin, as [..., 2]."""
    east, north, _ = pymap3d.geodetic2enu(lat_deg, lon_deg, origin.alt_m, origin.lat_deg, origin.lon_deg, origin.alt_m)
    return np.stack([east, north], axis=-1)


def to_geodetic_deg(origin: Origin, xy_m: Floats) -> Floats:
    """Latitude and longitude of points [..., 2 or 3], as [..., 2]."""
    lat, lon, _ = pymap3d.enu2geodetic(xy_m[..., 0], xy_m[..., 1], 0.0, origin.lat_deg, origin.lon_deg, origin.alt_m)
    return np.stack([lat, lon], axis=-1)
