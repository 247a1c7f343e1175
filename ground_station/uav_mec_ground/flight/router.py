"""Searches for routes that are clear of the traffic."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from uav_mec_planner.model.arrays import Floats
from uav_mec_planner.model.envelope import Envelope
from uav_mec_planner.model.scenario import Scenario

from .routes import Variant, routes_for
from .traffic import Traffic

State = tuple[Floats, Floats]  # position and velocity

_LEAST_SPACING_M = 5.0
_SPACING = 1.1  # between layers, in separations


class Router:
    """Tries the plainest route first, then seeded variants that wait longer and stray further."""

    def __init__(self, scenario: Scenario, envelopes: list[Envelope], wind_mps: Floats) -> None:
        self._scenario, self._envelopes = scenario, envelopes
        self.wind_mps = wind_mps
        self.routes = [routes_for(envelope, wind_mps) for envelope in envelopes]
        self._spacing_m = max(_SPACING * scenario.airspace.separation_m, _LEAST_SPACING_M)
        floor_m, ceiling_m = scenario.airspace.altitude_m
        self._band_m = np.arange(floor_m, ceiling_m + 1e-9, self._spacing_m).tolist()
        self._layers_m = np.arange(floor_m - self._spacing_m, self._spacing_m, -self._spacing_m).tolist() or [floor_m]

    def traffic(self) -> Traffic:
        return Traffic(
            np.array([envelope.home_m for envelope in self._envelopes]), self._scenario.airspace.separation_m
        )

    def find(
        self,
        traffic: Traffic,
        uav: int,
        state: State,
        goal_m: Floats,
        *,
        tries: int,
        seed: int,
        offset: int = 0,
        intentions: bool = True,
    ) -> Iterator[Floats]:
        """The clear ones among `tries` routes from a state that is `offset` ticks ahead."""
        envelope = self._envelopes[uav]
        for variant in islice(self._variants(uav, state[0], goal_m, seed), tries):
            path_m = self.routes[uav].route(*state, goal_m, variant)
            if envelope.in_fence(path_m) and traffic.clear(uav, np.vstack([state[0], path_m]), offset, intentions):
                yield path_m

    def approaches(self, stations: dict[int, State], tries: int) -> dict[int, Floats]:
        """Paths from the homes that reach all stations, at their velocities, in the same tick; each with both ends.

        A take-off is a landing played backwards, in the opposite wind. A UAV with no clear path is left out.
        """
        backwards = Router(self._scenario, self._envelopes, -self.wind_mps)
        states = {uav: (position_m, -velocity_mps) for uav, (position_m, velocity_mps) in stations.items()}
        traffic, found = self.traffic(), {}
        for uav, state in states.items():  # until it has a path, each keeps the room just before its station
            traffic.add(uav, np.vstack([state[0], backwards.routes[uav].hold(*state, 1)]), intended=True)
        for uav in sorted(states, key=lambda uav: states[uav][0][2]):
            home_m = self._envelopes[uav].home_m
            path_m = next(backwards.find(traffic, uav, states[uav], home_m, tries=tries, seed=0), None)
            traffic.forget_intention(uav)
            if path_m is not None:
                found[uav] = np.vstack([states[uav][0], path_m])
                traffic.add(uav, found[uav])
        return {uav: path_m[::-1] for uav, path_m in found.items()}

    def _variants(self, uav: int, position_m: Floats, goal_m: Floats, seed: int) -> Iterator[Variant]:
        own_layer_m, height_m = self._layers_m[uav % len(self._layers_m)], float(position_m[2])
        serving = goal_m[2] > 0 and self._envelopes[uav].in_band(position_m)  # then it stays in the band if it can
        plain_m = float(goal_m[2]) if serving else own_layer_m
        if goal_m[2] <= 0 < height_m:
            plain_m = min(plain_m, max(height_m, self._layers_m[-1]))
        yield Variant(plain_m)
        rng = np.random.default_rng([self._scenario.seed, uav, seed])
        scale_m = self._spacing_m * (10 if self._envelopes[uav].uav.fixed_wing else 1)
        for attempt in range(1, 1 << 30):
            layer, wait, strays, detour, bearing, early, left = rng.random(7).tolist()
            layers_m = self._band_m if serving and attempt < 20 else self._layers_m + self._band_m[: attempt // 4]
            yield Variant(
                layer_m=layers_m[int(layer * len(layers_m))],
                wait=self._scenario.time.ticks(wait * 2 * (attempt - 1)),
                detour_m=(1 + 2 * detour) * scale_m if strays < 0.5 and attempt > 2 else 0.0,
                bearing_rad=bearing * math.tau,
                sidestep=early < 0.5,
                turn=1 if left < 0.5 else -1,
            )
