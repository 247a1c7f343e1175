"""Routes by search, where there is a site: on the roadmap for a rotary wing, and by hybrid A* for a fixed one.

A route that no search finds is returned as the plain one, which the router then refuses as not clear.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_planner.navigation.dubins import Dubins
from uav_mec_planner.navigation.roadmap import roadmap

from .routes import ABOVE_M, FixedWingRoutes, RotaryRoutes, Routes, Variant, in_space, on_plane
from .terrain_following import following_z_m

_MOST_EXPANSIONS = 80
_SKIPS_AFTER_FAILURE = 4  # the searches that are left out after one that fails, since one tick may ask for dozens
_FINAL_HEADINGS = np.exp(2j * np.pi * np.arange(36) / 36)
_LAYERS_APART_M = 5.0
_LINE_SAMPLES = 64  # of the ground on the way to a goal
_OVER_ROOFS_M = 1.0  # above their clearance
_HEADINGS = 8  # that the search tells apart
_STEP_RAD = math.tau / _HEADINGS  # the turn of one step
_CELLS_A_RADIUS = 3
_GREED = 1.5  # weighted A*, which finds a way sooner for its being up to this much longer
_UNREACHABLE_M = 1e5  # the estimate where the roadmap has no way


class RotarySiteRoutes(RotaryRoutes):
    """Takes its corners from the site's roadmap."""

    def __init__(self, envelope: Envelope, wind_mps: Floats, airspace: SiteAirspace) -> None:
        super().__init__(envelope, wind_mps)
        self._roadmap = roadmap(airspace)

    def _corners_m(self, here_m: Floats, goal_m: Floats, variant: Variant) -> Floats:
        if not variant.detour_m and math.dist(here_m[:2], goal_m[:2]) < ABOVE_M:
            return goal_m[None]
        start_m = here_m
        if self.envelope.airspace.height_m(here_m) > 0:
            bearing = np.array([math.cos(variant.bearing_rad), math.sin(variant.bearing_rad), 0])
            start_m = here_m + variant.detour_m * bearing
        corners_m = self._roadmap.corners_m(start_m, goal_m, variant.layer_m, self.envelope.home_m)
        return goal_m[None] if corners_m is None else np.vstack([start_m, corners_m])


class FixedWingSiteRoutes(FixedWingRoutes):
    """The search's steps are arcs and lines at cruise. From each state it tries a Dubins path to the goal."""

    def __init__(self, envelope: Envelope, wind_mps: Floats, airspace: SiteAirspace) -> None:
        super().__init__(envelope, wind_mps)
        self._airspace = airspace
        self._roadmap = roadmap(airspace)
        self._finals = cache(self._clear_finals)
        self._searches_to_skip = 0
        self._last_query = b""  # the start and the goal of the last search
        self._last_found_m: Floats | None = None

    def route(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        direct_m = self._direct_m(state, goal_m, variant)
        if variant.wait or variant.detour_m or self._airspace.height_m(state.position_m) <= 0:
            return direct_m
        if self._is_clear(state, direct_m):
            return direct_m
        query = np.array([state.position_m, state.velocity_mps, goal_m]).tobytes()
        if query != self._last_query:
            self._last_query = query
            self._last_found_m = self._search_unless_skipped(state, goal_m, variant)
        return direct_m if self._last_found_m is None else self._last_found_m

    def _direct_m(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        """The route with no search: level if that stays under the ceiling, and else following the terrain."""
        level_m = self._level_m(state, goal_m, variant)
        if self._airspace.height_m(state.position_m) <= 0 or self._airspace.under_ceiling(level_m):
            return level_m
        following_m = self._following_m(state, goal_m, variant)
        return level_m if following_m is None else following_m

    def _following_m(self, state: State, goal_m: Floats, variant: Variant) -> Floats | None:
        """The route at about the variant's height over the ground below, up to its last climb or descent."""
        layer_m = _LAYERS_APART_M * math.floor((self._airspace.ground_m(goal_m) + variant.layer_m) / _LAYERS_APART_M)
        path_m = np.vstack([state.position_m, super().route(state, goal_m, variant._replace(layer_m=layer_m))])
        first = len(self.hold(state, variant.wait, variant.turn))
        end = len(path_m) - len(self._climb_m(layer_m, goal_m[2]))
        slot_s = self.envelope.slot_s
        z_m = following_z_m(
            self._airspace,
            path_m[first:end],
            height_m=variant.layer_m,
            most_climb_m=self._vertical_mps * slot_s,
            most_bend_m=self._vertical_mps2 * slot_s**2,
        )
        if z_m is None:
            return None
        path_m[first:end, 2] = z_m
        return path_m[1:]

    def _level_m(self, state: State, goal_m: Floats, variant: Variant) -> Floats:
        """The route at the variant's height over the highest ground on the way, or higher if a roof asks for that."""
        raster = self._airspace.map
        line_m = np.linspace(state.position_m, goal_m, _LINE_SAMPLES)
        layer_m = self._airspace.ground_m(line_m).max() + variant.layer_m
        ceiling_m = layer_m - variant.layer_m + self._airspace.ceiling_m
        floors_m = raster.floor_m[raster.cells(line_m)]
        over_roofs_m = floors_m[floors_m < ceiling_m].max(initial=-np.inf) + _OVER_ROOFS_M
        return super().route(state, goal_m, variant._replace(layer_m=_next_layer_m(max(layer_m, over_roofs_m))))

    def _ground_track_m(
        self, start_m: complex, heading_rad: float, goal_m: complex, variant: Variant, least_slots: int
    ) -> NDArray[np.complex128]:
        """A way home ends in a straight descent that is clear: the nearest, or with a detour the variant's choice."""
        if goal_m != on_plane(self.envelope.home_m) or not len(self._finals(variant.layer_m)):
            return super()._ground_track_m(start_m, heading_rad, goal_m, variant, least_slots)

        # Each final begins at a gate, which a Dubins path reaches by a turn to the left or to the right.
        final_m = self._step_m * len(self._climb_m(variant.layer_m, self.envelope.home_m[2]))
        headings = self._finals(variant.layer_m).repeat(2)[:, None]
        last_turns = np.resize((1, -1), headings.shape)
        start = (start_m, np.exp(1j * heading_rad))
        gates = (goal_m - final_m * headings, headings)
        paths = Dubins(start, gates, (variant.turn, last_turns), self._radius_m)
        ranked = np.argsort(np.where(paths.exists, paths.length_m[:, 0], np.inf))[: paths.exists.sum()]
        rank = int(len(ranked) * variant.bearing_rad / math.tau) if variant.detour_m else 0
        chosen = ranked[rank]

        to_gate_m = float(paths.length_m[chosen, 0])
        to_gate_m += self._laps_m(least_slots * self._step_m - to_gate_m - final_m)
        along_m = self._paced_m(to_gate_m + final_m, least_slots)
        tracks_m, _ = paths.at(np.minimum(along_m, to_gate_m))
        return np.asarray(tracks_m[chosen] + headings[chosen] * np.maximum(along_m - to_gate_m, 0))

    def _clear_finals(self, layer_m: float) -> NDArray[np.complex128]:
        """The headings on which a straight descent from that z to the home is clear."""
        home_m = self.envelope.home_m
        z_m = np.append(layer_m, self._climb_m(layer_m, home_m[2]))
        before_home_m = self._step_m * np.arange(len(z_m))[::-1]
        tracks_m = on_plane(home_m) - _FINAL_HEADINGS[:, None] * before_home_m
        clear = [self.envelope.may_fly(in_space(track_m, z_m)) for track_m in tracks_m]
        return np.asarray(_FINAL_HEADINGS[clear])

    def _search_unless_skipped(self, start: State, goal_m: Floats, variant: Variant) -> Floats | None:
        if self._searches_to_skip:
            self._searches_to_skip -= 1
            return None
        found_m = self._search(start, goal_m, variant)
        if found_m is None:
            self._searches_to_skip = _SKIPS_AFTER_FAILURE
        return found_m

    def _search(self, start: State, goal_m: Floats, variant: Variant) -> Floats | None:
        slot_s = self.envelope.slot_s
        lands = self._airspace.height_m(goal_m) <= 0
        if lands and not len(self._finals(_next_layer_m(goal_m[2] + variant.layer_m))):
            return None
        settled_m = self.hold(start, 0, variant.turn)
        if not self._is_clear(start, settled_m):
            return None

        above_goal_m = self._airspace.lowest_clear(goal_m)
        tie_breaks = itertools.count()
        frontier = [(0.0, next(tie_breaks), settled_m)]
        seen: set[tuple[int, ...]] = set()
        for _ in range(_MOST_EXPANSIONS):
            if not frontier:
                break
            path_m = heapq.heappop(frontier)[-1]
            state = start.after(path_m, slot_s)
            for turn in self.turns:
                rest_m = self._direct_m(state, goal_m, variant._replace(turn=turn))
                if self._is_clear(state, rest_m):
                    return np.vstack([path_m, rest_m])
            for step_m in self._steps_m(state):
                cell = self._cell(step_m)
                if cell in seen or not self._airspace.is_clear(np.vstack([state.position_m, step_m])):
                    continue
                seen.add(cell)
                flown_m = (len(path_m) + len(step_m)) * self.cruise_mps * slot_s
                left_m = min(float(self._roadmap.reaches(step_m[-1:], above_goal_m)[0]), _UNREACHABLE_M)
                heapq.heappush(frontier, (flown_m + _GREED * left_m, next(tie_breaks), np.vstack([path_m, step_m])))
        return None

    def _cell(self, path_m: Floats) -> tuple[int, ...]:
        """The search's cell of place and heading in which a path ends."""
        east_m, north_m, _ = path_m[-1] - path_m[-2]
        heading = round(math.atan2(east_m, north_m) / _STEP_RAD) % _HEADINGS
        width_m = self._radius_m / _CELLS_A_RADIUS
        column, row, layer = (path_m[-1] // (width_m, width_m, _LAYERS_APART_M)).astype(int).tolist()
        return column, row, layer, heading

    def _steps_m(self, state: State) -> Iterator[Floats]:
        """The search's steps: straight, left and right, each level, up and down. All end level."""
        slot_s = self.envelope.slot_s
        slot_rad = self._step_m / self._radius_m
        slots = max(math.ceil(_STEP_RAD / slot_rad), 3)
        climbing_slots = slots - 2
        mean_climb_mps = min(self._vertical_mps / 2, self._vertical_mps2 * climbing_slots * slot_s / 4)
        rise_m = mean_climb_mps * climbing_slots * slot_s
        rising_m = self._climb_m(0.0, rise_m)
        level_slots = max(slots - len(rising_m), 1)
        rising_m = np.append(rising_m, np.full(level_slots, rise_m))
        heading_rad = math.atan2(state.velocity_mps[1], state.velocity_mps[0])
        for turn, climb in itertools.product((0, 1, -1), repeat=2):
            turned_rad = turn * slot_rad * np.minimum(np.arange(1, len(rising_m) + 1), slots)
            track_m = (self._step_m * np.exp(1j * (heading_rad + turned_rad))).cumsum()
            yield state.position_m + in_space(track_m, climb * rising_m)

    def _is_clear(self, state: State, path_m: Floats) -> bool:
        return self.envelope.may_fly(np.vstack([state.position_m, path_m]))


def _next_layer_m(z_m: float) -> float:
    """That z, rounded up to a layer."""
    return _LAYERS_APART_M * math.ceil(z_m / _LAYERS_APART_M)


def site_routes(envelope: Envelope, wind_mps: Floats, airspace: SiteAirspace) -> Routes:
    if envelope.uav.fixed_wing:
        return FixedWingSiteRoutes(envelope, wind_mps, airspace)
    return RotarySiteRoutes(envelope, wind_mps, airspace)
