"""Finds routes that are clear of the reservations, by prioritised planning over seeded variants."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import cycle, islice

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.circuits import circuits
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State, stacked
from uav_mec_core.site.site_airspace import SiteAirspace

from .reservations import Reservations
from .routes import RotaryRoutes, Routes, SpiralRoutes, Variant, homeward_layer_m, routes_for

_LEAST_SPACING_M = 5.0
_BENDS_RAD = np.radians([-25, 25, -60, 60, -100, 100])  # to the right first, so that two who meet agree
_DRAWN = 12  # variants at a time
_SPACING = 1.1  # between layers, in separations


class Router:
    """Tries the plainest route first, then seeded variants that wait longer and stray further."""

    def __init__(self, scenario: Scenario, envelopes: list[Envelope], wind_mps: Floats, grounds_m: Floats) -> None:
        """`grounds_m` is the z on which each UAV really stands."""
        self._scenario, self._envelopes = scenario, envelopes
        self.wind_mps, self._homes_m = wind_mps, scenario.airspace.above_ground(scenario.uav.xy_m)
        self.grounds_m, self.circuits = grounds_m, circuits(scenario, grounds_m)
        self.routes = [_routes(envelope, wind_mps) for envelope in envelopes]
        self._spacing_m = max(_SPACING * scenario.airspace.separation_m, _LEAST_SPACING_M)
        floor_m, ceiling_m = scenario.airspace.floor_m, scenario.airspace.ceiling_m
        self._band_m = np.arange(floor_m, ceiling_m + 1e-9, self._spacing_m).tolist()
        lowest_m = self._spacing_m + max(float((grounds_m - self._homes_m[:, 2]).max()), 0)
        self._layers_m = np.arange(floor_m - self._spacing_m, lowest_m, -self._spacing_m).tolist() or [floor_m]
        self._own_layers_m = [(own_m, self._layers_m[-1]) for own_m in islice(cycle(self._layers_m), len(envelopes))]

    def reservations(self) -> Reservations:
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
        envelope = self._envelopes[uav]
        for variant in islice(self._variants(uav, state.position_m, goal_m, seed), tries):
            path_m = self.routes[uav].route(state, goal_m, variant)
            whole_m = stacked(state.position_m[None], path_m)
            if envelope.may_fly(whole_m) and reservations.clear(uav, whole_m, offset, intentions):
                yield path_m

    def flights(
        self,
        reservations: Reservations,
        uav: int,
        start: State,
        path_m: Floats,
        hold_ticks: int,
        tries: int,
        intentions: bool,
    ) -> Iterator[tuple[Floats, int]]:
        """The clear flights of that path, a hold and a way home; each with the row at which it turns for home."""
        envelope, routes = self._envelopes[uav], self.routes[uav]
        if plain := self.plain_flight(uav, start, path_m, hold_ticks):
            flight_m, last = plain
            if not envelope.can_follow(start.velocity_mps, flight_m[: last + 1], self.wind_mps):
                return
            if envelope.may_fly(flight_m) and reservations.clear(uav, flight_m, 0, intentions):
                yield plain
        turning, begun_m = start.after(path_m, envelope.slot_s), stacked(start.position_m[None], path_m)
        for turn in routes.turns:
            head_m = stacked(begun_m, hold_m := routes.hold(turning, hold_ticks, turn))
            flyable = envelope.may_fly(head_m) and envelope.can_follow(start.velocity_mps, head_m, self.wind_mps)
            if not flyable or not reservations.clear(uav, head_m, 0, intentions):
                continue
            way = reservations, uav, turning.after(hold_m, envelope.slot_s), envelope.home_m
            for home_m in self.find(*way, tries=tries, seed=0, offset=len(head_m) - 1, intentions=intentions):
                yield stacked(head_m, home_m), len(head_m) - 1

    def bends(self, uav: int, start: State, path_m: Floats) -> Iterator[Floats]:
        """A short path as it is; its first step as it can be flown; and then all of it, turned ever further aside."""
        yield path_m
        envelope = self._envelopes[uav]
        wanted_mps = np.diff(stacked(start.position_m[None], path_m), axis=0) / envelope.slot_s
        for angle_rad in (0.0, *_BENDS_RAD):
            cos, sin = math.cos(angle_rad), math.sin(angle_rad)
            flown_mps = [start.velocity_mps]
            for turned_mps in wanted_mps @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]):
                flown_mps.append(envelope.next_velocity_mps(flown_mps[-1], turned_mps, self.wind_mps))
            option_m = start.position_m + np.cumsum(flown_mps[1:], axis=0) * envelope.slot_s
            yield option_m if angle_rad else option_m[:1]

    def plain_flight(self, uav: int, state: State, path_m: Floats, hold_ticks: int) -> tuple[Floats, int] | None:
        """That path, a hold and the first way home that `find` would try, untested; and the row at which it turns home.

        Only a rotary wing on open ground has this shortcut.
        """
        if type(routes := self.routes[uav]) is RotaryRoutes:
            return routes.plain_flight(state, path_m, hold_ticks, self._own_layers_m[uav])
        return None

    def approaches(self, stations: dict[int, State], tries: int) -> dict[int, Floats]:
        """Paths from the homes that reach all stations, at their velocities, in the same tick; each with both ends.

        A UAV with no clear path is left out.
        """
        backwards = self._backwards
        states = {uav: State(position_m, -velocity_mps) for uav, (position_m, velocity_mps) in stations.items()}
        reservations, found = self.reservations(), {}
        for uav, state in states.items():  # until it has a path, each keeps the room just before its station
            reservations.add(uav, np.vstack([state.position_m, backwards.routes[uav].hold(state, 1)]), intended=True)
        for uav in sorted(states, key=lambda uav: states[uav].position_m[2]):
            path_m = next(backwards.find(reservations, uav, states[uav], self._homes_m[uav], tries=tries, seed=0), None)
            reservations.forget_intention(uav)
            if path_m is not None:
                found[uav] = np.vstack([states[uav].position_m, path_m])
                reservations.add(uav, found[uav])
        return {uav: path_m[::-1] for uav, path_m in found.items()}

    def departures(self, uav: int, station: State, tries: int, seed: int) -> Iterator[Floats]:
        """Paths from a UAV's home to a station, without their start. They keep clear of the other homes only."""
        leaving = State(station.position_m, -station.velocity_mps)
        for path_m in self._backwards.find(
            self.reservations(), uav, leaving, self._homes_m[uav], tries=tries, seed=seed
        ):
            yield np.vstack([station.position_m, path_m])[-2::-1]

    def plain_trips(self, uav: int, station: State) -> tuple[Floats, Floats]:
        """A UAV's way out to a station and its way home, as if no other flew; each with both ends."""
        home_m, (position_m, velocity_mps) = self._homes_m[uav], station
        variant = next(self._variants(uav, position_m, home_m, 0))
        out_m = self._backwards.routes[uav].route(State(position_m, -velocity_mps), home_m, variant)
        back_m = self.routes[uav].route(station, home_m, variant)
        return np.vstack([position_m, out_m])[::-1], np.vstack([position_m, back_m])

    @cached_property
    def _backwards(self) -> "Router":
        """A take-off is a landing played backwards, in the opposite wind."""
        backwards = Router(self._scenario, self._envelopes, -self.wind_mps, self.grounds_m)
        for uav, envelope in enumerate(self._envelopes):
            if envelope.uav.autopilot and envelope.uav.fixed_wing:
                backwards.routes[uav] = SpiralRoutes(envelope, -self.wind_mps)
        return backwards

    def _variants(self, uav: int, position_m: Floats, goal_m: Floats, seed: int) -> Iterator[Variant]:
        airspace = self._scenario.airspace
        height_m, goal_height_m = float(airspace.height_m(position_m)), float(airspace.height_m(goal_m))
        serving = goal_height_m > 0 and self._envelopes[uav].in_band(position_m)  # then it stays in the band if it can
        if goal_height_m <= 0:
            yield Variant(homeward_layer_m(*self._own_layers_m[uav], height_m))
        else:
            yield Variant(goal_height_m if serving else self._own_layers_m[uav][0])
        scale_m = self._spacing_m * (10 if self._envelopes[uav].uav.fixed_wing else 1)
        for attempt in range(1, 1 << 30):
            layer, wait, strays, detour, bearing, early, left = _draws(
                self._scenario.seed, uav, seed, (attempt - 1) // _DRAWN
            )[(attempt - 1) % _DRAWN]
            layers_m = self._band_m if serving and attempt < 20 else self._layers_m + self._band_m[: attempt // 4]
            yield Variant(
                layer_m=layers_m[int(layer * len(layers_m))],
                wait=self._scenario.time.ticks(wait * 2 * (attempt - 1)),
                detour_m=(1 + 2 * detour) * scale_m if strays < 0.5 and attempt > 2 else 0.0,
                bearing_rad=bearing * math.tau,
                sidestep=early < 0.5,
                turn=1 if left < 0.5 else -1,
            )


@lru_cache(maxsize=1024)
def _draws(scenario_seed: int, uav: int, seed: int, block: int) -> list[list[float]]:
    """The random numbers of some variants. The ways home have the same ones in every tick."""
    rows: list[list[float]] = (
        np.random.default_rng([scenario_seed, uav, seed]).random(((block + 1) * _DRAWN, 7))[-_DRAWN:].tolist()
    )
    return rows


def _routes(envelope: Envelope, wind_mps: Floats) -> Routes:
    if not isinstance(envelope.airspace, SiteAirspace):
        return routes_for(envelope, wind_mps)
    from .site_routes import site_routes  # its libraries load only where there is a site

    return site_routes(envelope, wind_mps, envelope.airspace)
