"""Turns what the mission wants of each UAV into waypoints: a path, a hold and a way home, all reserved."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.kinematics import State

from ..fleet.accounting import NEVER
from .order_book import Intention, OrderBook

# How many routes a search tries.
_QUICK = 12  # in every tick
_THOROUGH = 40  # now and then
_EXHAUSTIVE = 300  # once a mission
_MOST_DOUBLINGS = 4  # of the ticks between two searches that fail

_ON_PATH_M = 1e-3
_SPOOL_UP_S = 3.0  # an autopilot's, from arming until it lifts off
_EXTENSIONS = (1, 2, 4, 8, 16)  # the further serving times for which an order may follow an intention


class Opening(NamedTuple):
    """How a UAV starts its service."""

    path_m: Floats  # [n, 3], from service time 0; one position for a UAV that hovers
    velocity_mps: Floats  # on arrival


class RoundTrip(NamedTuple):
    """A UAV's plain routes to a station and back, with the model's energy."""

    out_s: float
    out_j: float
    back_s: float
    back_j: float


class Dispatcher(OrderBook):
    """Adds orders to the book. After `begin`, give at most one to each UAV whose telemetry is of that tick."""

    def __init__(self, scenario: Scenario, mission: str) -> None:
        super().__init__(scenario, mission)
        self._serve_ticks = scenario.time.ticks(scenario.mission.serve_s) + 1
        self._hold_ticks = scenario.time.ticks(scenario.mission.hold_s)

    @property
    def renewal_ticks(self) -> int:
        """The longest that an order serves before its hold, unless it has to get somewhere first."""
        return 2 * self._serve_ticks

    def round_trip(self, uav: int, goal_m: Floats) -> RoundTrip:
        envelope = self._envelopes[uav]
        out_m, back_m = self._router.plain_trips(uav, self._arrival(uav, goal_m))
        return RoundTrip(
            out_s=(len(out_m) + self._lead_ticks(uav)) * self._slot_s,
            out_j=envelope.flight_energy_j(out_m, self.wind_mps),
            back_s=len(back_m) * self._slot_s,
            back_j=envelope.flight_energy_j(back_m, self.wind_mps),
        )

    def launch(self, openings: dict[int, Opening], settle_ticks: int) -> int:
        """Intend take-offs that bring these UAVs to their openings together, and return the tick at which they do.

        A UAV that can hover arrives `settle_ticks` early.
        """
        stations = {uav: State(opening.path_m[0], opening.velocity_mps) for uav, opening in openings.items()}
        approaches_m = self._router.approaches(stations, _EXHAUSTIVE)
        longest_ticks = max(map(len, approaches_m.values()), default=0)
        lead_ticks = max(self._lead_ticks(uav) for uav in range(len(self.orders)))
        lead_ticks = max(lead_ticks, self._scenario.link_timeout_ticks)
        arrival_tick = self._tick + lead_ticks + longest_ticks + settle_ticks
        for uav, approach_m in approaches_m.items():
            service_m = openings[uav].path_m
            hovers = self._hovers(uav)
            settling_m = np.tile(approach_m[-1], (settle_ticks if hovers else 0, 1))
            intention = Intention(
                tick=arrival_tick - len(approach_m) - len(settling_m) + 1,
                positions_m=np.vstack([approach_m, settling_m, service_m[1:]]),
                commit_tick=arrival_tick,
                stays=hovers and len(service_m) == 1,
            )
            self.intend(uav, intention)
        return arrival_tick

    def follow(self, uav: int) -> bool:
        """Extend a UAV's orders along its intention. Once it has left or finished that, drop it and return False."""
        intention = self.intentions[uav]
        if intention is None:
            return False
        tick = self._tick
        order = self.orders[uav]
        last_tick = NEVER if intention.stays else intention.end_tick
        covered_tick = min(tick + self._serve_ticks, last_tick)
        compared_tick = max(covered_tick, tick)
        offsets_m = intention.between(tick - 1, compared_tick) - order.between(tick - 1, compared_tick)
        apart_m = np.abs(offsets_m).max(axis=1)
        if tick >= last_tick or apart_m[:2].max() > _ON_PATH_M:  # it was elsewhere in the last tick or is in this one
            self.intend(uav, None)
            return False
        if order.hold_tick < covered_tick or apart_m.max() > _ON_PATH_M:
            self._renew(uav, intention, last_tick)
        return True

    def seek(self, uav: int, *goals_m: Floats) -> None:
        """Route a UAV to the first of these goals that it can reach, and reserve the way; hold if it is blocked.

        A search that fails is the costliest, so the next one is put off by exponential backoff.
        """
        if self._tick >= self.next_search_ticks[uav]:
            if any(self._reach(uav, goal_m) for goal_m in goals_m):
                self.failed_searches[uav] = 0
                return
            self.next_search_ticks[uav] = self._tick + 2 ** min(self.failed_searches[uav], _MOST_DOUBLINGS)
            self.failed_searches[uav] += 1
        self.hold(uav)

    def dispatch(self, uav: int, goal_m: Floats) -> int:
        """Send a UAV to a station while others serve, and return the tick of its arrival; `NEVER` if blocked."""
        state = self.state(uav)
        self.expect_stays()
        if self.height_m(uav) > 0:
            paths_m = self._router.find(self._reservations, uav, state, goal_m, tries=_QUICK, seed=self._tick)
        else:
            waiting_m = np.tile(state.position_m, (self._lead_ticks(uav), 1))
            departures_m = self._router.departures(uav, self._arrival(uav, goal_m), tries=_QUICK, seed=self._tick)
            paths_m = (np.vstack([waiting_m, departure_m]) for departure_m in departures_m)
        for path_m in paths_m:
            if self._commit(uav, path_m, goal_m):
                return self._tick + len(path_m)
        self.hold(uav)
        return NEVER

    def climb(self, uav: int) -> None:
        """Send a UAV to the nearest point of the airspace, or else to one above its home."""
        goal_m = self._scenario.airspace.clip(self.state(uav).position_m)
        self.seek(uav, goal_m, self._above_home_m(uav, goal_m))

    def steer(self, uav: int, path_m: Floats) -> None:
        """Send a UAV along a short path; or the nearest to it that is flyable, in the airspace and clear."""
        envelope = self._envelopes[uav]
        state = self.state(uav)
        if envelope.airspace.last_outside(path_m) >= 0:  # a policy may have copied a measured height
            path_m = np.column_stack([path_m[:, :2], envelope.airspace.clip(path_m)[:, 2]])
        for option_m in self._router.bends(uav, state, path_m):
            leaves_airspace = envelope.last_outside(option_m) >= 0 and envelope.in_airspace(state.position_m)
            if not leaves_airspace and self._roomy(uav, option_m) and self._order(uav, option_m, _QUICK):
                return
        self.hold(uav)

    def hold(self, uav: int, at_once: bool = False) -> None:
        """Renew a UAV's hold before it would turn for home; `at_once` also cuts its service path short."""
        if self.height_m(uav) <= 0:
            self._stay_down(uav)
            return
        order = self.orders[uav]
        serving = self._tick < order.hold_tick
        turns_home_soon = order.return_tick <= self._tick + self._hold_ticks
        if (serving and at_once) or (not serving and turns_home_soon):
            no_path_m = np.zeros((0, 3))
            if not self._order(uav, no_path_m, _THOROUGH):  # a hold may block another UAV's intention if it must
                self._order(uav, no_path_m, _THOROUGH, intentions=False)

    def go_home(self, uav: int, others_serve: bool = False) -> None:
        """Send a UAV home without the hold, unless its orders get it there as soon."""
        self.intend(uav, None)
        if self.height_m(uav) <= 0:
            self._stay_down(uav)
            return
        order = self.orders[uav]
        if self._tick >= order.return_tick:
            return
        if others_serve:
            self.expect_stays()
        state = self.state(uav)
        home_m = self._envelopes[uav].home_m
        for path_m in self._router.find(self._reservations, uav, state, home_m, tries=_THOROUGH, seed=self._tick):
            if self._tick + len(path_m) < order.end_tick:
                self._issue(uav, np.vstack([state.position_m, path_m]))
                return

    def expect_stays(self) -> None:
        """For this tick, take each steered UAV to stay where its order holds, so that no long route shuts it in."""
        for uav, intention in enumerate(self.intentions):
            order = self.newest_order(uav)
            if self._hovers(uav) and intention is None and self._tick < order.return_tick:
                self._reservations.forget_intention(uav)
                self._reservations.add(uav, order.between(self._tick, order.return_tick), intended=True)

    def _hovers(self, uav: int) -> bool:
        return not self._envelopes[uav].uav.fixed_wing

    def _renew(self, uav: int, intention: Intention, last_tick: int) -> None:
        """Order the next stretch of an intention, up to a point from which the UAV can hold and turn for home."""
        tick = self._tick
        near_tick = max(intention.commit_tick, tick + self._serve_ticks)
        ends = [near_tick + self._serve_ticks * extension for extension in _EXTENSIONS]
        ends += [intention.end_tick, near_tick, tick + 2]
        distinct_ends = dict.fromkeys(min(end, last_tick) for end in ends if end > tick)
        for end_tick in distinct_ends:
            if self._order(uav, intention.between(tick + 1, end_tick), _THOROUGH):
                return

    def _roomy(self, uav: int, path_m: Floats) -> bool:
        """Whether a path, and stopping after it, leaves room for the errors that were measured."""
        if not self.excess_error_m:
            return True
        start = self.state(uav)
        stopping_m = self.routes[uav].hold(start.after(path_m, self._slot_s), 0)
        return self._reservations.roomy(uav, np.vstack([start.position_m, path_m, stopping_m]), 2 * self.excess_error_m)

    def _reach(self, uav: int, goal_m: Floats) -> bool:
        """Send a UAV to a goal by the first clear route, if there is one that leaves it the energy to come home."""
        paths_m = self._router.find(self._reservations, uav, self.state(uav), goal_m, tries=_THOROUGH, seed=self._tick)
        _, back_m = self._router.plain_trips(uav, self._arrival(uav, goal_m))
        affordable_m = (path_m for path_m in paths_m if self._affords(uav, np.vstack([path_m, back_m])))
        return any(self._commit(uav, path_m, goal_m) for path_m in affordable_m)

    def _commit(self, uav: int, path_m: Floats, goal_m: Floats) -> bool:
        """Order a path that ends at `goal_m`, and intend the UAV to stay there if it can hover."""
        stays = self._hovers(uav)
        if stays:
            path_m = np.vstack([path_m, np.tile(goal_m, (self._serve_ticks, 1))])
        if not self._order(uav, path_m, _THOROUGH):
            return False
        tick = self._tick
        positions_m = np.vstack([self.orders[uav].between(tick - 1, tick), path_m])
        self.intend(uav, Intention(tick=tick - 1, positions_m=positions_m, commit_tick=tick + len(path_m), stays=stays))
        return True

    def _arrival(self, uav: int, goal_m: Floats) -> State:
        """The state in which a UAV reaches a station: at rest, or cruising toward the middle of the airspace."""
        return State(goal_m, self._scenario.airspace.inward(goal_m) * self.routes[uav].cruise_mps)

    def _lead_ticks(self, uav: int) -> int:
        """The time from an order until the UAV can leave the ground."""
        envelope = self._envelopes[uav]
        if not envelope.uav.autopilot:
            return 0
        spool_up_ticks = self._scenario.time.ticks(_SPOOL_UP_S + envelope.climb_out_s(self.grounds_m[uav]))
        return self._scenario.link_timeout_ticks + spool_up_ticks

    def _above_home_m(self, uav: int, like_m: Floats) -> Floats:
        """The point above a UAV's home at the height of `like_m`, or higher if that is not clear."""
        airspace = self._scenario.airspace
        home_m = self._envelopes[uav].home_m
        return np.maximum(airspace.above_ground(home_m, airspace.height_m(like_m)), airspace.lowest_clear(home_m))

    def _stay_down(self, uav: int) -> None:
        """Cancel a take-off that was ordered."""
        if self.orders[uav].end_tick > self._tick:
            self._issue(uav, self._envelopes[uav].home_m[None])

    def _order(self, uav: int, path_m: Floats, tries: int, intentions: bool = True) -> bool:
        """Issue the path, a hold and a way home, if all three can be flown and are clear.

        A UAV whose battery cannot pay for the hold gets none.
        """
        if self._is_on_final(uav):
            return False
        hold_ticks = self._hold_ticks
        if len(path_m) < self._serve_ticks:
            hold_ticks += self.renewal_ticks - len(path_m)
        start = self.state(uav)
        flights = self._router.flights(
            self._reservations, uav, start, path_m, hold_ticks=hold_ticks, tries=tries, intentions=intentions
        )
        flight = next(flights, None)
        if flight is not None and not self._affords(uav, flight.positions_m):
            if not len(path_m):
                return False
            flights = self._router.flights(
                self._reservations, uav, start, path_m, hold_ticks=0, tries=tries, intentions=intentions
            )
            flight = next((each for each in flights if self._affords(uav, each.positions_m)), None)
        if flight is None:
            return False
        self._issue(uav, flight.positions_m, hold_row=len(path_m), return_row=flight.return_row)
        return True

    def _is_on_final(self, uav: int) -> bool:
        """Whether a fixed wing that comes in to land is below the clearance, and so too low to turn away."""
        if self._hovers(uav) or self._tick <= self.orders[uav].return_tick or self.height_m(uav) <= 0:
            return False
        return not self._scenario.airspace.is_clear(self.state(uav).position_m[None])

    def _affords(self, uav: int, flight_m: Floats) -> bool:
        most_j = self.affordable_j[uav]
        return bool(most_j == np.inf or self._envelopes[uav].flight_energy_j(flight_m, self.wind_mps) <= most_j)

    def _issue(self, uav: int, positions_m: Floats, hold_row: int = 0, return_row: int = 0) -> None:
        """Send and reserve a flight from now, which holds from one row and turns for home at another."""
        tick = self._tick
        entry_row = self._envelopes[uav].last_outside(positions_m[: hold_row + 1]) + 1  # into the airspace
        self.unconfirmed[uav] = Waypoints(
            tick=tick,
            mission=self._mission,
            sequence=tick + 1,
            positions_m=positions_m,
            serve_tick=max(tick + entry_row, self._service_tick),
            hold_tick=tick + hold_row,
            return_tick=tick + return_row,
        )
        self._reservations.add(uav, positions_m)
