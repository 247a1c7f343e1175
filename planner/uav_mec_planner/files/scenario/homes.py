"""Homes: laid out on a square grid around one launch point, and kept clear of what stands at a site."""

import math
from collections.abc import Sequence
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
from .positions import GEODETIC, LOCAL, POSITION_KEYS, has_any
from .rows import DraftTable
from .scatter import with_positions
from .surroundings import Cause, Hindrance, Surroundings

_SPARE_NODES = 10  # on each side, beyond those that the homes would fill on open ground
_SPARE_M = 1.0  # in the default spacing
_UNBOUNDED = {"x_m": (-1e9, 1e9), "y_m": (-1e9, 1e9)}  # for an airspace that states no edges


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
    """Gives homes around a launch point to the UAVs that have none.

    `lay_out` comes before the site is read, since the homes decide what part of it is. `clear_of_site` follows.
    """

    def __init__(self, path: Path, launch: Launch, margin_m: float, uavs: DraftTable, homeless: list[int]) -> None:
        self._path = path
        self._margin_m = margin_m
        self._uavs = uavs
        self._homeless = homeless
        self._spacing_m = launch.spacing_m or 0.0  # `lay_out` sets the default
        self.point = DraftTable(path, "launch", [{"id": "launch"} | _position_of(launch)])
        """The launch point as a table of one row, to be located with the other tables."""

    @classmethod
    def of(cls, path: Path, document: dict[str, Any], uavs: DraftTable | None) -> "LaunchSite | None":
        """The launch site, if any UAV needs one. It takes `launch` out of the document."""
        given = document.pop("launch", None)
        homeless = []
        if uavs and not uavs.is_random:
            homeless = [index for index, row in enumerate(uavs.rows) if not has_any(row, POSITION_KEYS)]
        if given is None:
            if uavs and homeless:
                raise InputError(f"{uavs.where(homeless[0])}.x_m is missing; add its home, or one launch point for all")
            return None
        launch = validated(path, Launch, given, "launch")
        if set(_position_of(launch)) not in (set(GEODETIC), set(LOCAL)):
            raise InputError(f"{path}: launch needs one position; give lat_deg and lon_deg, or x_m and y_m")
        if uavs is None or not homeless:
            warn(f"{path}: launch has no effect, as every UAV has a home; remove theirs, or write uavs: {{count: 3}}")
            return None
        mission = validated(path, MissionSettings, document.get("mission", {}), "mission")
        return cls(path, launch, margin_m=mission.tracking_margin_m, uavs=uavs, homeless=homeless)

    def lay_out(self, airspace_keys: dict[str, Any]) -> None:
        """Give each UAV without a home the nearest free node, inside the airspace if the launch point is."""
        airspace = validated(self._path, Airspace, _UNBOUNDED | airspace_keys, "airspace")
        if not self._spacing_m:
            self._spacing_m = airspace.separation_m + 2 * self._margin_m + _SPARE_M
        homes_m = self._free_nodes_m(airspace)[: len(self._homeless)].tolist()
        if len(homes_m) < len(self._homeless):
            raise self._no_room(len(homes_m))
        for index, home_m in zip(self._homeless, homes_m, strict=True):
            self._uavs.set_position(index, home_m)

    def clear_of_site(self, scenario: Scenario) -> Scenario:
        """The scenario with the laid-out homes on the nearest nodes that keep the clearance at its site.

        A launch point in a zone, or outside a fence, is refused: the zone may be misread, and homes beside it with it.
        """
        airspace = scenario.airspace
        if not isinstance(airspace, SiteAirspace):
            return scenario
        surroundings = Surroundings(airspace)
        launch_m = self.point.positions_m([0])[0]
        if trespass := surroundings.trespass(launch_m):
            raise InputError(f"{self._path}: launch is {trespass.place}; {trespass.fix}")

        homes_m: list[list[float]] = []
        hindrances = []
        for node_m in self._free_nodes_m(airspace):
            if hindrance := surroundings.hindrance(node_m):
                hindrances.append(hindrance)
            else:
                homes_m.append(node_m.tolist())
            if len(homes_m) == len(self._homeless):
                break
        else:
            raise self._no_room(len(homes_m), hindrances)
        if hindrance := surroundings.hindrance(launch_m):
            moved_m = math.dist(homes_m[0], launch_m)
            warn(f"{self._path}: launch is {hindrance.place}, so the first home is {moved_m:.0f} m from it")
        return with_positions(scenario, "uavs", dict(zip(self._homeless, homes_m, strict=True)))

    def _no_room(self, found: int, hindrances: Sequence[Hindrance] = ()) -> InputError:
        """The error for too few homes. `hindrances` are those of the nodes that the site ruled out, nearest first."""
        room = f"{self._path}: around launch there is room for {found} of {len(self._homeless)} homes"
        closer = "move it to open ground in the airspace, or lower launch.spacing_m"
        if not hindrances:
            return InputError(f"{room}, {self._spacing_m:g} m apart; {closer}")
        nearest = hindrances[0]
        if found == 0:
            return InputError(f"{room}, as it is {nearest.place}; {nearest.fix}")
        fix = nearest.fix if nearest.cause is Cause.OVERHEAD else closer
        return InputError(f"{room}, {self._spacing_m:g} m apart, as the next is {nearest.place}; {fix}")

    def _free_nodes_m(self, airspace: Airspace) -> Floats:
        """The nodes [n, 2] of the grid that are clear of the other UAVs' homes, nearest to the launch point first."""
        fleet_size = len(self._uavs.rows)
        reach = math.isqrt(fleet_size) + _SPARE_NODES
        offsets = range(reach, -reach - 1, -1)  # downwards, so that a tie goes to the east, and then to the north
        steps = np.array([(east, north) for east in offsets for north in offsets])
        nearest_first = np.argsort((steps**2).sum(axis=1), kind="stable")
        centre_m = self.point.positions_m([0])[0]
        nodes_m: Floats = centre_m + self._spacing_m * steps[nearest_first]
        if airspace.contains(centre_m):
            nodes_m = nodes_m[airspace.contains(nodes_m)]
        housed = sorted(set(range(fleet_size)) - set(self._homeless))
        for home_m in self._uavs.positions_m(housed):
            nodes_m = nodes_m[np.linalg.norm(nodes_m - home_m, axis=1) >= self._spacing_m]
        return nodes_m


def _position_of(launch: Launch) -> dict[str, Any]:
    """The keys of a launch point's position that are given."""
    return launch.model_dump(exclude_none=True, exclude={"spacing_m"})
