import numpy as np
import pymap3d
import pytest

from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg


@pytest.mark.parametrize("place", [(47.4, 8.5, 488), (-37.8, 179.99, 0), (0, -70, 6000), (89.9, 0, -400)])
@pytest.mark.parametrize("shape", [(3,), (5, 2), (4, 5, 3)])
def test_latitude_and_longitude_are_the_librarys_within_a_millimetre(place, shape):
    origin = Origin(**dict(zip(("lat_deg", "lon_deg", "alt_m"), place, strict=True)))
    points_m = np.random.default_rng(0).uniform(-5e4, 5e4, shape)
    wanted = np.stack(pymap3d.enu2geodetic(points_m[..., 0], points_m[..., 1], 0.0, *place)[:2], axis=-1)
    assert to_geodetic_deg(origin, points_m) == pytest.approx(wanted, abs=1e-8, rel=0)
