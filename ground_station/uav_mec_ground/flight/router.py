"""Finds routes that are clear of the reservations, by prioritised planning over seeded variants."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.circuits import circuits
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State
from uav_mec_core.site.site_airspace import SiteAirspace

from .reservations import Reservations
from .routes import Routes, SpiralRoutes, Variant, routes_for

_SPACING = 1.1  # between layers, in separations
_LEAST_SPACING_M = 5.0
_BENDS_RAD = np.radians([-25, 25, -60, 60, -100, 100])  # to the right first, so that two UAVs that meet agree

# How the variants grow bolder with each attempt.
_WAIT_AN_ATTEMPT_S = 2
_FIRST_DETOUR_ATTEMPT = 3
_ATTEMPTS_A_BAND_LAYER = 4  # after each so many, a route under the band may use one more of the band's layers
_ATTEMPTS_IN_BAND = 20  # after these, a UAV that serves may leave the band
_FIXED_WING_DETOUR = 10  # times a rotary wing's
_DRAWS_A_BLOCK = 12


class WholeFlight(NamedTuple):
    """A path from where a UAV is now, a hold, and a way home."""

    positions_m: Floats  # [n, 3], with its start
    return_row: int  # at which it turns for home


class _VariantDraw(NamedTuple):
    """The random numbers of one variant, each from 0 to 1."""

    layer: float
    wait: float
    detours: float
    detour: float
    bearing: float
    sidestep: float
    turn: float


class Router:
    """Tries the plainest route first, then seeded variants that wait longer and stray further."""

    def __init__(self, scenario: Scenario, envelopes: list[Envelope], wind_mps: Floats, grounds_m: Floats) -> None:
        """`grounds_m` is the z on which each UAV really stands."""
        airspace = scenario.airspace
        self._scenario = scenario
        self._envelopes = envelopes
        self._homes_m = airspace.above_ground(scenario.uav.xy_m)
        self.wind_mps = wind_mps
        self.grounds_m = grounds_m
        self.circuits = circuits(scenario, grounds_m)
        self.routes = [_routes(envelope, wind_mps) for envelope in envelopes]

        # Routes are level in layers: those of the band in which UAVs serve, and those under it, from the top down.
        spacing_m = max(_SPACING * airspace.separation_m, _LEAST_SPACING_M)
        lowest_m = spacing_m + max(float((grounds_m - self._homes_m[:, 2]).max()), 0)
        self._spacing_m = spacing_m
        self._band_layers_m = np.arange(airspace.floor_m, airspace.ceiling_m + 1e-9, spacing_m).tolist()
        self._low_layers_m = np.arange(airspace.floor_m - spacing_m, lowest_m, -spacing_m).tolist()
        if not self._low_layers_m:
            self._low_layers_m = [airspace.floor_m]

    def reservations(self) -> Reservations:
        """A new table, with only the homes and the circuits."""
        return Reservations(self._homes_m, self._scenario.airspace.separation_m, self.circuits)

    def find(
        self,
        reservations: Reservations,
        uav: int,
        state: State,
        goal_m: Floats,
        *,
        tries: int,
        seed: int,
        offset: int = 0,
        intentions: bool = True,
    ) -> Iterator[Floats]:
        """Yield the clear routes to `goal_m`, each without its start.

        Args:
            tries: How many variants to test.
            seed: With the scenario's and the UAV's, it fixes the variants.
            offset: In how many ticks the UAV will be in `state`.
            intentions: Whether to keep clear of intentions too, or only of reservations.
        """
        for attempt in range(tries):
            variant = self._variant(uav, state.position_m, goal_m, seed, attempt)
            path_m = self.routes[uav].route(state, goal_m, variant)
            whole_m = np.concatenate((state.position_m[None], path_m))
            if self._envelopes[uav].may_fly(whole_m) and reservations.clear(uav, whole_m, offset, intentions):
                yield path_m

    def flights(
        self,
        reservations: Reservations,
        uav: int,
        start: State,
        path_m: Floats,
        *,
        hold_ticks: int,
        tries: int,
        intentions: bool,
    ) -> Iterator[WholeFlight]:
        """Yield the clear flights that consist of that path, a hold and a way home."""
        envelope = self._envelopes[uav]
        routes = self.routes[uav]
        after_path = start.after(path_m, envelope.slot_s)
        for turn in routes.turns:
            hold_m = routes.hold(after_path, hold_ticks, turn)
            outward_m = np.concatenate((start.position_m[None], path_m, hold_m))
            if not (
                envelope.may_fly(outward_m)
                and envelope.can_follow(start.velocity_mps, outward_m, self.wind_mps)
                and reservations.clear(uav, outward_m, 0, intentions)
            ):
                continue
            if envelope.uav.fixed_wing and not envelope.airspace.is_clear(outward_m[len(path_m) :]):
                continue  # only its glide may be low, and never its hold
            row = len(outward_m) - 1
            after_hold = after_path.after(hold_m, envelope.slot_s)
            ways_home_m = self.find(
                reservations, uav, after_hold, envelope.home_m, tries=tries, seed=0, offset=row, intentions=intentions
            )
            for homeward_m in ways_home_m:
                yield WholeFlight(positions_m=np.concatenate((outward_m, homeward_m)), return_row=row)

    def bends(self, uav: int, start: State, path_m: Floats) -> Iterator[Floats]:
        """Yield a short path as it is; its first step as it can be flown; then all of it, turned ever further aside."""
        yield path_m
        yield self._bent_m(uav, start, path_m, 0.0)[:1]
        for angle_rad in _BENDS_RAD:
            yield self._bent_m(uav, start, path_m, angle_rad)

    def approaches(self, stations: dict[int, State], tries: int) -> dict[int, Floats]:
        """Paths from the homes that reach all stations, at their velocities, in the same tick; each with both ends.

        They are found backwards, as ways home that all start together. A UAV with no clear path is left out.
        """
        leaving = {uav: _reversed(station) for uav, station in stations.items()}
        reservations = self.reservations()
        for uav, state in leaving.items():  # until it has a path, each UAV keeps the room just before its station
            room_m = np.vstack([state.position_m, self._backwards.routes[uav].hold(state, 1)])
            reservations.add(uav, room_m, intended=True)
        approaches_m = {}
        for uav in sorted(leaving, key=lambda uav: leaving[uav].position_m[2]):
            paths_m = self._backwards.find(reservations, uav, leaving[uav], self._homes_m[uav], tries=tries, seed=0)
            path_m = next(paths_m, None)
            reservations.forget_intention(uav)
            if path_m is not None:
                whole_m = np.vstack([leaving[uav].position_m, path_m])
                reservations.add(uav, whole_m)
                approaches_m[uav] = whole_m[::-1]
        return approaches_m

    def departures(self, uav: int, station: State, tries: int, seed: int) -> Iterator[Floats]:
        """Yield paths from a UAV's home to a station, without their start. They keep clear of the other homes only."""
        home_m = self._homes_m[uav]
        for path_m in self._backwards.find(
            self.reservations(), uav, _reversed(station), home_m, tries=tries, seed=seed
        ):
            from_home_m = np.vstack([station.position_m, path_m])[::-1]
            yield from_home_m[1:]

    def plain_trips(self, uav: int, station: State) -> tuple[Floats, Floats]:
        """A UAV's way out to a station and its way home, as if no other flew; each with both ends."""
        home_m = self._homes_m[uav]
        variant = self._variant(uav, station.position_m, home_m, seed=0, attempt=0)
        out_m = self._backwards.routes[uav].route(_reversed(station), home_m, variant)
        back_m = self.routes[uav].route(station, home_m, variant)
        return np.vstack([station.position_m, out_m])[::-1], np.vstack([station.position_m, back_m])

    @cached_property
    def _backwards(self) -> "Router":
        """The router for take-offs, each of which is a landing played backwards, in the opposite wind."""
        backwards = Router(self._scenario, self._envelopes, -self.wind_mps, self.grounds_m)
        for uav, envelope in enumerate(self._envelopes):
            if envelope.uav.autopilot and envelope.uav.fixed_wing:
                backwards.routes[uav] = SpiralRoutes(envelope, -self.wind_mps)
        return backwards

    def _bent_m(self, uav: int, start: State, path_m: Floats, angle_rad: float) -> Floats:
        """A path turned to the left about its start, as nearly as the UAV can fly that."""
        envelope = self._envelopes[uav]
        wanted_mps = np.diff(path_m, axis=0, prepend=start.position_m[None]) / envelope.slot_s
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        rotation = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        flown_mps = [start.velocity_mps]
        for turned_mps in wanted_mps @ rotation:
            flown_mps.append(envelope.next_velocity_mps(flown_mps[-1], turned_mps, self.wind_mps))
        return np.asarray(start.position_m + np.cumsum(flown_mps[1:], axis=0) * envelope.slot_s)

    def _variant(self, uav: int, position_m: Floats, goal_m: Floats, seed: int, attempt: int) -> Variant:
        """The variant of a route for an attempt, counted from 0. The first is the plain one."""
        airspace = self._scenario.airspace
        envelope = self._envelopes[uav]
        goal_height_m = float(airspace.height_m(goal_m))
        serving = goal_height_m > 0 and envelope.in_band(position_m)  # then it stays in the band if it can
        if attempt == 0:
            return Variant(goal_height_m if serving else self._own_layer_m(uav, position_m, goal_height_m <= 0))

        block, row = divmod(attempt - 1, _DRAWS_A_BLOCK)
        draw = _draws(self._scenario.seed, uav, seed, block)[row]
        if serving and attempt < _ATTEMPTS_IN_BAND:
            layers_m = self._band_layers_m
        else:
            layers_m = self._low_layers_m + self._band_layers_m[: attempt // _ATTEMPTS_A_BAND_LAYER]
        detour_m = 0.0
        if draw.detours < 0.5 and attempt >= _FIRST_DETOUR_ATTEMPT:
            least_detour_m = self._spacing_m * (_FIXED_WING_DETOUR if envelope.uav.fixed_wing else 1)
            detour_m = (1 + 2 * draw.detour) * least_detour_m
        return Variant(
            layer_m=layers_m[int(draw.layer * len(layers_m))],
            wait=self._scenario.time.ticks(draw.wait * _WAIT_AN_ATTEMPT_S * (attempt - 1)),
            detour_m=detour_m,
            bearing_rad=draw.bearing * math.tau,
            sidestep=draw.sidestep < 0.5,
            turn=1 if draw.turn < 0.5 else -1,
        )

    def _own_layer_m(self, uav: int, position_m: Floats, homeward: bool) -> float:
        """The UAV's own layer under the band. On its way home it climbs only to reach the lowest of those layers."""
        own_m: float = self._low_layers_m[uav % len(self._low_layers_m)]
        height_m = float(self._scenario.airspace.height_m(position_m))
        if homeward and height_m > 0:
            return min(own_m, max(height_m, float(self._low_layers_m[-1])))
        return own_m


@lru_cache(maxsize=1024)
def _draws(scenario_seed: int, uav: int, seed: int, block: int) -> list[_VariantDraw]:
    """The random numbers of a block of variants. The ways home have the same ones in every tick."""
    rng = np.random.default_rng([scenario_seed, uav, seed])
    rows = rng.random(((block + 1) * _DRAWS_A_BLOCK, len(_VariantDraw._fields)))
    return [_VariantDraw._make(row) for row in rows[-_DRAWS_A_BLOCK:].tolist()]


def _reversed(state: State) -> State:
    return State(state.position_m, -state.velocity_mps)


def _routes(envelope: Envelope, wind_mps: Floats) -> Routes:
    if not isinstance(envelope.airspace, SiteAirspace):
        return routes_for(envelope, wind_mps)
    from .site_routes import site_routes  # its libraries load only where there is a site

    return site_routes(envelope, wind_mps, envelope.airspace)
