"""A zone's limits as a site counts them: above the ground below, or as a z."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import shapely

from uav_mec_core import Floats
from uav_mec_core.site.geodesy import to_local_m
from uav_mec_core.site.landscape import Landscape
from uav_mec_core.site.site import Site, Terrain

from ..lengths import Datum
from ..shapes import Window
from ..vectors.features import Lid
from .limits import Limit

_GEOID_M = 110.0  # the most by which sea level and the WGS 84 ellipsoid differ
# A flight level moves with the weather: by about 300 m in a deep low, and by a tenth of its height in cold air.
_PRESSURE_M = 300.0
_TEMPERATURE_SHARE = 0.1


class SiteLimit(NamedTuple):
    """A zone's floor or top. Its height is None if the zone has no limit on that side."""

    height_m: float | None = None
    counted_from: Literal["ground", "origin"] = "ground"


class Levels:
    """Places limits at one site. Its methods pass each guess to `remark`."""

    def __init__(self, window: Window, terrain: Terrain | None) -> None:
        self._window = window
        self._terrain = terrain

    def of_limit(self, limit: Limit, err_high: bool, remark: Callable[[str], None]) -> SiteLimit:
        """A limit over the ground or the origin. If its datum's height is in doubt, it errs high, or else low."""
        if limit.height_m is None or limit.datum is Datum.AGL:
            return SiteLimit(height_m=limit.height_m)
        doubt_m = 0.0
        if limit.datum is Datum.WGS84:
            doubt_m = _GEOID_M
            remark(f"a limit over the ellipsoid is moved {_GEOID_M:g} m to the safe side; give it above sea level")
        elif limit.datum is Datum.STD:
            doubt_m = _PRESSURE_M + _TEMPERATURE_SHARE * abs(limit.height_m)
            remark(f"a flight level is moved {_PRESSURE_M:g} m and {_TEMPERATURE_SHARE:.0%} to the safe side")
        z_m = limit.height_m - self._window.origin.alt_m + (doubt_m if err_high else -doubt_m)
        return SiteLimit(height_m=z_m, counted_from="origin")

    def of_lid(self, lid: Lid, keep_in: bool, remark: Callable[[str], None]) -> list[SiteLimit]:
        """The tops of a KML polygon, all of which hold.

        A lid is spanned between its corners, and does not follow the ground. It is taken at its highest corner, or for
        a zone to stay inside, at its lowest. Where the ground makes that the laxer reading, its height over the ground
        holds too.
        """
        if not (lid.is_extruded or keep_in):
            return [SiteLimit()]
        raised = lid.corners[lid.corners[:, 2] > 0]
        height_m = float(raised[:, 2].min() if keep_in else raised[:, 2].max())
        as_stated = self.of_limit(Limit(height_m=height_m, datum=lid.datum), err_high=not keep_in, remark=remark)
        if lid.datum is not Datum.AGL or self._terrain is None:
            return [as_stated]

        corners = raised if keep_in else lid.corners
        corners_m = to_local_m(self._window.origin, corners[:, 1], corners[:, 0])
        is_known = self._landscape.known(corners_m)
        if not is_known.all():
            outcome = "its top is taken above the ground below" if keep_in else "it is given no top"
            remark(f"the ground at a corner of its lid is not mapped, so {outcome}; give it an upper_m")
            return [as_stated if keep_in else SiteLimit()]
        if keep_in:
            z_m = (self._landscape.lowest_ground_m(corners_m) + corners[:, 2]).min()
            return [SiteLimit(height_m=float(z_m), counted_from="origin"), as_stated]
        z_m = (self._landscape.ground_m(corners_m) + corners[:, 2]).max()
        flat = SiteLimit(height_m=float(z_m), counted_from="origin")
        has_hill = self._highest_ground_m(corners_m) + height_m > z_m + self._terrain.cell_m
        return [flat, as_stated] if has_hill else [flat]

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape(Site(terrain=self._terrain, x_m=self._window.x_m, y_m=self._window.y_m))

    def _highest_ground_m(self, corners_m: Floats) -> float:
        """The z of the highest node of the terrain within the hull of some corners."""
        terrain = self._terrain
        assert terrain
        rows, columns = np.indices(terrain.z_m.shape)
        hull = shapely.MultiPoint(corners_m).convex_hull
        inside = shapely.contains_xy(hull, terrain.x_m + terrain.cell_m * columns, terrain.y_m + terrain.cell_m * rows)
        return float(self._landscape.nodes_m[inside].max(initial=-np.inf))
