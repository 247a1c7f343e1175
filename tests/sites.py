"""Small made-up sites."""

import numpy as np

from tests.missions import small
from uav_mec_core.site.site import Terrain


def square(x_m, y_m, half_m):
    return [
        [
            (x_m - half_m, y_m - half_m),
            (x_m + half_m, y_m - half_m),
            (x_m + half_m, y_m + half_m),
            (x_m - half_m, y_m + half_m),
        ]
    ]


def tower(x_m, y_m, half_m=15, height_m=150, **row):
    return {"outline_m": square(x_m, y_m, half_m), "height_m": height_m} | row


def hill(x_m=0, y_m=0, height_m=120, width_m=150, half_m=1200):
    east, north = np.meshgrid(*[np.arange(-half_m, half_m + 1, 10.0)] * 2)
    return Terrain.of(
        -half_m, -half_m, 10, height_m * np.exp(-((east - x_m) ** 2 + (north - y_m) ** 2) / width_m**2 / 2)
    )


def sited(planner="online", altitude_m=(40, 80), uavs=2, **site):
    """`small`, in a place."""
    scenario = small(planner, uavs=uavs)
    return scenario.replace(site=site, airspace=scenario.airspace.replace(altitude_m=altitude_m))
