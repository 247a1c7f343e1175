"""Routes by search, where there is a site: on the roadmap for a rotary wing, and by hybrid A* for a fixed one.

A route that no search finds is returned as the plain one, which the router then refuses as not clear.
"""

import heapq
import math
from collections.abc import Iterator
from functools import cache
from itertools import count, product

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State, leg
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_planner.navigation.dubins import Dubins, Plane
from uav_mec_planner.navigation.roadmap import roadmap

from .routes import UP_SHARE, FixedWingRoutes, RotaryRoutes, Routes, Variant

_MOST_EXPANSIONS = 80
_PASSES = 4  # the searches that are left out after one that fails, since one tick may ask for dozens
_BEARINGS = np.exp(2j * np.pi * np.arange(36) / 36)  # of a final approach
_LAYERS_APART_M = 5.0
_STEP_RAD = math.pi / 4  # the turn of one step
_GREED = 1.5  # weighted A*, which finds a way sooner for its being up to this much longer


class RotarySiteRoutes(RotaryRoutes):
    def __init__(self, envelope: Envelope, wind_mps: Floats, airspace: SiteAirspace) -> None:
        super().__init__(envelope, wind_mps)
        self._roadmap = roadmap(airspace)

    def _corners(self, here: Floats, goal_m: Floats, variant: Variant) -> Floats:
        airspace, home_m = self.envelope.airspace, self.envelope.home_m
        if not variant.detour_m and math.dist(here[:2], goal_m[:2]) < 1e-6:
            return goal_m[None]
        aside_m = variant.detour_m * np.array([math.cos(variant.bearing_rad), math.sin(variant.bearing_rad), 0])
        start_m = here + aside_m * (airspace.height_m(here) > 0)
        corners_m = self._roadmap.corners_m(start_m, goal_m, variant.layer_m, home_m)
        return goal_m[None] if corners_m is None else np.vstack([start_m, corners_m])


class FixedWingSiteRoutes(FixedWingRoutes):
    """The search's steps are arcs and lines at cruise. From each state it tries a Dubins path to the goal."""

    def __init__(self, envelope: Envelope, wind_mps: Floats, airspace: SiteAirspace) -> None:
        super().__init__(envelope, wind_mps)
        self._airspace, self._roadmap = airspace, roadmap(airspace)
        self._finals, self._passes = cache(self._clear_finals), 0
        self._searched: tuple[bytes, Floats | None] = (b"", None)  # the last question, and its answer

    def route(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        path_m = self._direct(state, goal_m, variant)
        if (
            variant.wait
            or variant.detour_m
            or self._airspace.height_m(state.position_m) <= 0
            or self._clear(state, path_m)
        ):
            return path_m
        if self._searched[0] != (question := np.array([*state, goal_m]).tobytes()):
            found_m = None if self._passes else self._search(state, goal_m, variant)
            self._passes = self._passes - 1 if self._passes else _PASSES * (found_m is None)
            self._searched = question, found_m
        return path_m if self._searched[1] is None else self._searched[1]

    def _direct(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        """Level at the variant's height over the highest ground on the way, or higher if a roof asks for that."""
        line_m, raster = np.linspace(state.position_m, goal_m, 64), self._airspace.map
        layer_m = self._airspace.ground_m(line_m).max() + variant.layer_m
        floors_m = raster.floor_m[raster.cells(line_m)]
        over_m = floors_m[floors_m < layer_m - variant.layer_m + self._airspace.ceiling_m].max(initial=-np.inf) + 1
        return super().route(
            state, goal_m, variant._replace(layer_m=_LAYERS_APART_M * math.ceil(max(layer_m, over_m) / _LAYERS_APART_M))
        )

    def _ground_track(
        self, start: complex, heading_rad: float, goal: complex, variant: Variant, least_slots: int
    ) -> np.ndarray:
        """A way home ends in a straight descent that is clear: the nearest, or with a detour the variant's choice."""
        if goal != complex(*self.envelope.home_m[:2]) or not len(headings := self._finals(variant.layer_m)):
            return super()._ground_track(start, heading_rad, goal, variant, least_slots)
        step_m = self.cruise_mps * self.envelope.slot_s
        final_m, headings = step_m * len(self._descent_m(variant.layer_m)), headings.repeat(2)[:, None]
        turns = variant.turn, np.resize((1, -1), headings.shape)
        paths = Dubins((start, np.exp(1j * heading_rad)), (goal - final_m * headings, headings), turns, self._radius_m)
        ranked = np.argsort(np.where(paths.exists, paths.length_m[:, 0], np.inf))[: paths.exists.sum()]
        best = ranked[int(len(ranked) * variant.bearing_rad / math.tau) if variant.detour_m else 0]
        gate_m = float(paths.length_m[best, 0])
        lap_m = math.tau * self._radius_m
        gate_m += lap_m * max(math.ceil((least_slots * step_m - gate_m - final_m) / lap_m), 0)
        along_m = self._paced_m(gate_m + final_m, least_slots)
        return np.asarray(
            paths.at(np.minimum(along_m, gate_m))[0][best] + headings[best] * np.maximum(along_m - gate_m, 0)
        )

    def _descent_m(self, layer_m: float) -> Floats:
        rates = self._vertical_mps, UP_SHARE * self.envelope.gentle_mps2, self.envelope.slot_s
        return leg(np.array([layer_m]), self.envelope.home_m[2:], *rates)[:, 0]

    def _clear_finals(self, layer_m: float) -> Plane:
        """The headings on which a straight descent from that z to the home is clear."""
        z_m = np.append(layer_m, self._descent_m(layer_m))
        before_m = self.cruise_mps * self.envelope.slot_s * np.arange(len(z_m))[::-1]
        tracks_m = complex(*self.envelope.home_m[:2]) - _BEARINGS[:, None] * before_m
        clear = [self.envelope.may_fly(np.column_stack([each.real, each.imag, z_m])) for each in tracks_m]
        return np.asarray(_BEARINGS[clear])

    def _search(self, start: State, goal_m: Floats, variant: Variant) -> Floats | None:
        slot_s, top_m, order = self.envelope.slot_s, self._airspace.lowest_clear(goal_m), count()
        settled_m = self.hold(start, 0, variant.turn)
        frontier, seen = [(0.0, next(order), settled_m)], set[tuple[int, ...]]()
        lowest_m = _LAYERS_APART_M * math.ceil((goal_m[2] + variant.layer_m) / _LAYERS_APART_M)
        can_end = self._airspace.height_m(goal_m) > 0 or len(self._finals(lowest_m))
        for _ in range(_MOST_EXPANSIONS if can_end and self._clear(start, settled_m) else 0):
            if not frontier:
                break
            path_m = heapq.heappop(frontier)[-1]
            state = start.after(path_m, slot_s)
            for turn in self.turns:
                if self._clear(state, last_m := self._direct(state, goal_m, variant._replace(turn=turn))):
                    return np.vstack([path_m, last_m])
            for step_m in self._steps_m(state):
                heading = round(math.atan2(*(step_m[-1] - step_m[-2])[:2]) / _STEP_RAD) % 8
                cell = (*(step_m[-1] // (self._radius_m / 3, self._radius_m / 3, 5)).astype(int).tolist(), heading)
                if cell not in seen and self._airspace.is_clear(np.vstack([state.position_m, step_m])):
                    seen.add(cell)
                    left_m = min(float(self._roadmap.reaches(step_m[-1:], top_m)[0]), 1e5)
                    flown_m = (len(path_m) + len(step_m)) * self.cruise_mps * slot_s
                    heapq.heappush(frontier, (flown_m + _GREED * left_m, next(order), np.vstack([path_m, step_m])))
        return None

    def _steps_m(self, state: State) -> Iterator[Floats]:
        """Left, straight and right, each level, up and down; all end level."""
        slot_s, up_mps2 = self.envelope.slot_s, UP_SHARE * self.envelope.gentle_mps2
        slot_rad = self.cruise_mps * slot_s / self._radius_m
        slots = max(math.ceil(_STEP_RAD / slot_rad), 3)
        rise_m = min(self._vertical_mps / 2, up_mps2 * (slots - 2) * slot_s / 4) * (slots - 2) * slot_s
        rising_m = leg(np.zeros(1), np.full(1, rise_m), self._vertical_mps, up_mps2, slot_s)[:, 0]
        rising_m = np.append(rising_m, np.full(max(slots - len(rising_m), 1), rise_m))
        heading_rad = math.atan2(state.velocity_mps[1], state.velocity_mps[0])
        for turn, climb in product((0, 1, -1), repeat=2):
            turned_rad = turn * slot_rad * np.minimum(np.arange(1, len(rising_m) + 1), slots)
            track_m = (self.cruise_mps * slot_s * np.exp(1j * (heading_rad + turned_rad))).cumsum()
            yield state.position_m + np.column_stack([track_m.real, track_m.imag, climb * rising_m])

    def _clear(self, state: State, path_m: Floats) -> bool:
        return self.envelope.may_fly(np.vstack([state.position_m, path_m]))


def site_routes(envelope: Envelope, wind_mps: Floats, airspace: SiteAirspace) -> Routes:
    return (FixedWingSiteRoutes if envelope.uav.fixed_wing else RotarySiteRoutes)(envelope, wind_mps, airspace)
