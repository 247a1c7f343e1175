"""Judges a place at a site as a home: whether a UAV can climb away from it, and keeps the clearance as it does."""

from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.site.site_airspace import SiteAirspace

if TYPE_CHECKING:
    from uav_mec_core.site.landscape import Landscape

_CLIMB_POINTS = 100  # at which the climb from a home is tested
_BLAME_CELLS = 3  # of the height map, beyond the clearance: an obstacle this near may be what blocks a home
_WALL_SLOPE = 1.5  # ground that is steeper is a wall, if it stands more than `_WALL_HEIGHT_M` over the home
_WALL_HEIGHT_M = 2.0
# Where a wall is looked for: [rays, steps outward] within a radius of 1, as east + i × north.
_RAYS = np.outer(np.exp(2j * np.pi * np.arange(64) / 64), np.linspace(0, 1, 21))


class Cause(Enum):
    """Why a place is no good home."""

    NO_GROUND = auto()
    IN_BUILDING = auto()
    IN_ZONE = auto()
    OUTSIDE_FENCE = auto()
    OVERHEAD = auto()  # a zone leaves no room at the floor of the altitude band
    TOO_NEAR = auto()  # the top of the climb lacks the clearance
    CROWDED = auto()  # only the climb itself lacks it


class _Wording(NamedTuple):
    place: str  # with {} for the obstacle
    fix: str


_WORDING = {
    Cause.NO_GROUND: _Wording("where the site has no ground", "move it, or give wider terrain"),
    Cause.IN_BUILDING: _Wording("inside {}", "move it to open ground"),
    Cause.IN_ZONE: _Wording(
        "inside {}",
        "move it out, or check that zone's limits. If it is a geofence to stay inside, mark it so in site.zones, "
        "as {file: …, keep_in: true}",
    ),
    Cause.OUTSIDE_FENCE: _Wording("in {}", "move it inside the fence"),
    Cause.OVERHEAD: _Wording(
        "under {}, which leaves no room to fly", "lower airspace.altitude_m, move it, or check that zone's limits"
    ),
    Cause.TOO_NEAR: _Wording("too near {} to climb into the airspace", "move it farther away"),
    Cause.CROWDED: _Wording("within site.clearance_m of {}", "choose a place farther from it"),
}


class Hindrance(NamedTuple):
    """What is wrong with a place as a home."""

    cause: Cause
    obstacle: str = ""  # its name

    @property
    def place(self) -> str:
        """Words to follow "it is"."""
        return _WORDING[self.cause].place.format(self.obstacle)

    @property
    def fix(self) -> str:
        return _WORDING[self.cause].fix


class Surroundings:
    """Each method takes a place [2 or 3], which it puts on the ground, and gives None if it finds nothing wrong."""

    def __init__(self, airspace: SiteAirspace) -> None:
        self._airspace = airspace
        self._landscape = airspace.map.landscape
        self._clearance_m = airspace.site.clearance_m

    def hindrance(self, place_m: Floats) -> Hindrance | None:
        """Anything that speaks against choosing the place as a home."""
        if not self._landscape.known(place_m):
            return Hindrance(Cause.NO_GROUND)
        return self.blockage(place_m) or self.crowding(place_m)

    def trespass(self, place_m: Floats) -> Hindrance | None:
        """The keep-out zone that the place is in, or the fence that it is outside."""
        home_m = self._airspace.above_ground(place_m)[None]
        if not self._landscape.obstacle(home_m, 0):
            return None
        if zone := _first_obstacle(self._keep_outs, home_m, 0):
            return Hindrance(Cause.IN_ZONE, zone)
        if outside := _first_obstacle(self._fences, home_m, 0):
            return Hindrance(Cause.OUTSIDE_FENCE, outside)
        return None

    def blockage(self, place_m: Floats) -> Hindrance | None:
        """Why no UAV can climb from the place into the airspace."""
        airspace = self._airspace
        home_m = airspace.above_ground(place_m)
        if obstacle := _first_obstacle(self._landscape, home_m[None], 0):
            return self.trespass(home_m) or Hindrance(Cause.IN_BUILDING, obstacle)
        floor_m = airspace.at_floor(home_m)
        climb_m = np.linspace(home_m, floor_m, _CLIMB_POINTS)
        if obstacle := _first_obstacle(self._landscape, climb_m, 0):
            return Hindrance(Cause.OVERHEAD, self._zone_near(climb_m, 0) or obstacle)
        top_m = airspace.lowest_clear(home_m)[None]
        if airspace.is_clear(top_m):
            return None
        reach_m = self._clearance_m + _BLAME_CELLS * airspace.map.cell_m
        if floor_m[2] > airspace.map.ceiling_m[airspace.map.cells(home_m)] and (zone := self._lid(floor_m, reach_m)):
            return Hindrance(Cause.OVERHEAD, zone)
        obstacle = self._zone_near(top_m, reach_m) or _first_obstacle(self._landscape, top_m, reach_m)
        return Hindrance(Cause.TOO_NEAR, obstacle or "steep or unknown ground")

    def crowding(self, place_m: Floats) -> Hindrance | None:
        """What is within the clearance of the climb from the place: a building, a zone, a fence or a wall of ground."""
        home_m = self._airspace.above_ground(place_m)
        climb_m = np.linspace(home_m, self._airspace.lowest_clear(home_m), _CLIMB_POINTS)
        if obstacle := _first_obstacle(self._landscape, climb_m, self._clearance_m):
            return Hindrance(Cause.CROWDED, self._zone_near(climb_m, self._clearance_m) or obstacle)
        if self._has_wall(home_m):
            return Hindrance(Cause.CROWDED, "a wall in the terrain")
        return None

    def _has_wall(self, home_m: Floats) -> bool:
        """Whether the ground within the clearance rises over a home as a cliff does, and not as a hillside."""
        offsets_m = self._clearance_m * np.stack([_RAYS.real, _RAYS.imag], axis=-1)
        over_home_m = self._landscape.ground_m(home_m[:2] + offsets_m) - home_m[2]
        step_m = self._clearance_m / (_RAYS.shape[1] - 1)
        is_steep = np.diff(over_home_m, axis=1) > _WALL_SLOPE * step_m
        return bool((is_steep & (over_home_m[:, 1:] > _WALL_HEIGHT_M)).any())

    def _lid(self, floor_m: Floats, reach_m: float) -> str | None:
        """The zone that holds the ceiling below a point [3] of the band's floor: straight above it, or else near."""
        relief_m = self._landscape.highest_m - self._landscape.lowest_m  # a limit counts from the lowest ground nearby
        column_m = np.linspace(floor_m, np.add(floor_m, (0, 0, reach_m + relief_m)), _CLIMB_POINTS)
        return self._zone_near(column_m, 0) or self._zone_near(column_m, reach_m)

    def _zone_near(self, points_m: Floats, within_m: float) -> str | None:
        """The name and the file of a zone or a fence that is within that distance of points [n, 3]."""
        keep_out = _first_obstacle(self._keep_outs, points_m, within_m)
        return keep_out or _first_obstacle(self._fences, points_m, within_m)

    @cached_property
    def _keep_outs(self) -> "Landscape":
        return self._only_zones(keep_in=False)

    @cached_property
    def _fences(self) -> "Landscape":
        return self._only_zones(keep_in=True)

    def _only_zones(self, keep_in: bool) -> "Landscape":
        """The site with only its zones of one sense, whose names also give their files."""
        from uav_mec_core.site.landscape import Landscape  # its library loads only where there is a site

        site = self._airspace.site
        zones = []
        for index, zone in enumerate(site.zones):
            if zone.keep_in == keep_in:
                name = zone.name or str(index)
                zones.append(zone.replace(name=f"{name} (from {zone.source})" if zone.source else name))
        return Landscape(site.replace(buildings=(), zones=zones))


def _first_obstacle(landscape: "Landscape", points_m: Floats, within_m: float) -> str | None:
    """The name of the first building or zone that one of points [n, 3] is inside, or within that distance of."""
    found = landscape.obstacle(points_m, within_m)
    if found is None:
        return None
    _, name = found
    return name
