"""Homes: laid out on a square grid around one launch point, and judged against a site."""

import math
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from uav_mec_core import Floats, InputError, Scenario
from uav_mec_core.errors import warn
from uav_mec_core.scenario.record import Number, Positive, Record
from uav_mec_core.scenario.settings import MissionSettings
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.site_airspace import SiteAirspace

from ..explain import validated
from ..geo.coordinates import Latitude, Longitude
from .outliers import GEODETIC, LOCAL
from .rows import Table

_SPARE_NODES = 10  # on each side, beyond those that the homes would fill on open ground
_SPARE_M = 1.0  # in the default spacing


class Launch(Record):
    """The point around which the UAVs that have no position get their homes."""

    x_m: Number | None = None
    """East of the origin."""
    y_m: Number | None = None
    """North of the origin."""
    lat_deg: Latitude | None = None
    lon_deg: Longitude | None = None
    spacing_m: Positive | None = None
    """Between homes. Default: 1 m over the separation and two tracking margins."""


class LaunchSite:
    """`lay_out` comes before the site is read, since the homes decide what part of it is. `clear_of_site` follows."""

    def __init__(self, path: Path, launch: Launch, margin_m: float, uavs: Table, homeless: list[int]) -> None:
        self._path, self._margin_m, self._uavs, self._homeless = path, margin_m, uavs, homeless
        self._spacing_m = launch.spacing_m or 0.0
        row = {"id": "launch"} | launch.model_dump(exclude_none=True, exclude={"spacing_m"})
        self.point = Table("launch", [row], [str(path)], False, uavs.rng)
        """To be located as any table is."""

    @classmethod
    def of(cls, path: Path, document: dict[str, Any], uavs: Table | None) -> "LaunchSite | None":
        """Takes `launch` out of the document."""
        given, rows = document.pop("launch", None), uavs.rows if uavs and not uavs.random else []
        homeless = [index for index, row in enumerate(rows) if not row.keys() & {*GEODETIC, *LOCAL}]
        if given is None:
            if uavs and homeless:
                raise InputError(f"{uavs.where(homeless[0])}.x_m is missing; add its home, or one launch point for all")
            return None
        launch = validated(path, Launch, given, "launch")
        if launch.model_dump(exclude_none=True).keys() - {"spacing_m"} not in (set(GEODETIC), set(LOCAL)):
            raise InputError(f"{path}: launch needs one position; give lat_deg and lon_deg, or x_m and y_m")
        if uavs is None or not homeless:
            warn(f"{path}: launch has no effect, as every UAV has a home; remove theirs, or write uavs: {{count: 3}}")
            return None
        mission = validated(path, MissionSettings, document.get("mission", {}), "mission")
        return cls(path, launch, mission.tracking_margin_m, uavs, homeless)

    def lay_out(self, airspace_keys: dict[str, Any]) -> None:
        """Give each UAV without a home the nearest free node, inside the airspace if the launch point is."""
        everywhere = dict.fromkeys(LOCAL, (-1e9, 1e9))
        airspace = validated(self._path, Airspace, everywhere | airspace_keys, "airspace")
        self._spacing_m = self._spacing_m or airspace.separation_m + 2 * self._margin_m + _SPARE_M
        for index, (x_m, y_m) in zip(self._homeless, self._homes_m(airspace, lambda _: True), strict=True):
            self._uavs.rows[index] |= {"x_m": x_m, "y_m": y_m}

    def clear_of_site(self, scenario: Scenario) -> Scenario:
        """The scenario with those homes on the nearest nodes from which a UAV can climb away at its site."""
        if not isinstance(airspace := scenario.airspace, SiteAirspace):
            return scenario

        def usable(node_m: Floats) -> bool:
            known = airspace.map.landscape.known(node_m[None]).all()
            return bool(known and not home_mistake(airspace, airspace.above_ground(node_m)))

        homes_m, uavs = self._homes_m(airspace, usable), list(scenario.uavs)
        if (moved_m := math.dist(homes_m[0], scenario.uav.xy_m[self._homeless[0]])) > 0:
            warn(f"{self._path}: no UAV can climb from launch itself, so the first home is {moved_m:.0f} m from it")
        for index, (x_m, y_m) in zip(self._homeless, homes_m, strict=True):
            uavs[index] = uavs[index].replace(x_m=x_m, y_m=y_m)
        return scenario.replace(uavs=uavs)

    def _homes_m(self, airspace: Airspace, usable: Callable[[Floats], bool]) -> list[list[float]]:
        centre_m = self.point.positions_m([0])[0]
        reach = math.isqrt(len(self._uavs.rows)) + _SPARE_NODES
        steps = np.argwhere(np.ones((2 * reach + 1,) * 2))[::-1] - reach
        nodes_m = centre_m + self._spacing_m * steps[np.argsort((steps**2).sum(axis=1), kind="stable")]
        if airspace.contains(centre_m):
            nodes_m = nodes_m[airspace.contains(nodes_m)]
        for home_m in self._uavs.positions_m(set(range(len(self._uavs.rows))) - set(self._homeless)):
            nodes_m = nodes_m[np.linalg.norm(nodes_m - home_m, axis=1) >= self._spacing_m]
        homes_m = list(islice(filter(usable, nodes_m), len(self._homeless)))
        if len(homes_m) < len(self._homeless):
            raise InputError(
                f"{self._path}: around launch there is room for {len(homes_m)} of {len(self._homeless)} homes, "
                f"{self._spacing_m:g} m apart; move it to open ground in the airspace, or lower launch.spacing_m"
            )
        return [home_m.tolist() for home_m in homes_m]


def home_mistake(airspace: SiteAirspace, home_m: Floats) -> str:
    """Why no UAV can climb from this point [3] into the airspace, with the mend; empty if one can."""
    landscape = airspace.map.landscape
    if found := landscape.obstacle(np.linspace(home_m, airspace.at_floor(home_m), 100), 0):
        return f"has its home {'under' if found[0] else 'inside'} {found[1]}; move it to open ground"
    if airspace.is_clear(top_m := airspace.lowest_clear(home_m)[None]):
        return ""
    reach_m = airspace.site.clearance_m + 3 * airspace.map.cell_m
    found = landscape.obstacle(top_m, reach_m) or (0, "steep or unknown ground")
    return f"cannot climb into the airspace, as its home is too near {found[1]}; move it farther away"
