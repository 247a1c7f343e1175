"""The airspace of a scenario with a site: its band follows the ground, and what is solid is on the map."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools, Floats, Values
from .airspace import Airspace
from .site import Site

if TYPE_CHECKING:
    from .height_map import HeightMap

_MARGIN_M = 150.0  # the room to stop and turn beyond the airspace
_WINGED_MARGIN_M = 700.0
# Where a UAV looks for open ground, nearest first, as east + i × north.
_SPOTS_M = np.append(0, np.outer([5, 10, 20, 30, 45, 60, 80], np.exp(2j * np.pi * np.arange(16) / 16)))


class SiteAirspace(Airspace):
    """A scenario with a site puts one of these in place of its `airspace`."""

    site: Site

    @cached_property
    def map(self) -> "HeightMap":
        from .height_map import height_map  # its libraries load only where there is a site

        return height_map(self.site)

    @property
    def low_m(self) -> Floats:
        return np.add(super().low_m, (0, 0, self.map.landscape.lowest_m))

    @property
    def high_m(self) -> Floats:
        return np.add(super().high_m, (0, 0, self.map.landscape.highest_m))

    def ground_m(self, points_m: Floats) -> Floats:
        return self.map.landscape.ground_m(points_m)

    def height_m(self, positions_m: Floats) -> Floats:
        return positions_m[..., 2] - self.ground_m(positions_m)

    def flattened(self, path_m: Floats) -> Floats:
        flat_m = path_m.copy()
        if self.site.terrain:
            west_m, east_m = self.x_m
            south_m, north_m = self.y_m
            inside_m = np.fmin(np.fmax(path_m[:, :2], (west_m, south_m)), (east_m, north_m))  # which leaves no NaN
            flat_m[:, 2] -= self.ground_m(inside_m)
        return flat_m

    def in_band(self, position_m: Floats, tolerance_m: float) -> bool:
        return super().in_band(self.flattened(position_m[None])[0], tolerance_m)

    def surface_m(self, points_m: Floats) -> Floats:
        return self.map.landscape.surface_m(points_m)

    def lowest_clear(self, points_m: Floats) -> Floats:
        lowest_m, _ = self.room_m(points_m)
        return np.concatenate([points_m[..., :2], np.minimum(lowest_m, self.top_m(points_m))[..., None]], axis=-1)

    def room_m(self, points_m: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest z at which a UAV may serve over points [..., 2 or 3]; crossed where none may."""
        return self.map.room_m(points_m, self.altitude_m)

    def is_clear(self, path_m: Floats, home_m: Floats | None = None, glides: bool = False) -> bool:
        return self.under_ceiling(path_m) and self.map.is_clear(path_m, home_m, glides)

    def top_m(self, points_m: Floats) -> Values:
        if self.site.terrain is None:
            return super().top_m(points_m)
        return self.map.band_ceiling(self.altitude_m).z_m(points_m)

    def under_ceiling(self, path_m: Floats) -> bool:
        if self.site.terrain is None:
            return super().under_ceiling(path_m)
        return self.map.band_ceiling(self.altitude_m).is_under(path_m, self.ceiling_slack_m)

    def dips(self, path_m: Floats) -> bool:
        return self.map.dips(path_m)

    def blocked(self, uav_m: Floats, antenna_m: Floats) -> Bools:
        return self.map.blocked(uav_m, antenna_m)

    def landing_spot_m(self, position_m: Floats) -> Floats:
        spots_m = position_m + np.column_stack([_SPOTS_M.real, _SPOTS_M.imag, np.zeros(len(_SPOTS_M))])
        for spot_m in spots_m[self.map.open_ground(spots_m)]:
            if self.is_clear(np.array([position_m, spot_m]), position_m):
                return self.above_ground(spot_m)
        return np.append(position_m[:2], min(self.surface_m(position_m).item(), position_m[2]))

    def clip(self, points_m: Floats) -> Floats:
        clipped_m = super().clip(points_m[..., :2])
        if points_m.shape[-1] == 2:
            return clipped_m
        z_m = np.maximum(np.minimum(points_m[..., 2], self.top_m(clipped_m)), self.ground_m(clipped_m) + self.floor_m)
        return np.concatenate([clipped_m, z_m[..., None]], axis=-1)


def mapped_spans_m(airspace: Airspace, places_m: Floats, fixed_wings: bool) -> dict[str, tuple[float, float]]:
    """The default `x_m` and `y_m` of a site: the airspace and the places [n, 2], with room to stop and turn."""
    points_m = np.vstack([np.transpose([airspace.x_m, airspace.y_m]), places_m])
    margin_m = _WINGED_MARGIN_M if fixed_wings else _MARGIN_M
    return {
        key: (axis.min() - margin_m, axis.max() + margin_m)
        for key, axis in zip(("x_m", "y_m"), points_m.T, strict=True)
    }
