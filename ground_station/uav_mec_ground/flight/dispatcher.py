"""Turns what the mission wants of each UAV into waypoints: a path, a hold and a way home, all reserved."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Timed, Waypoints
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State, motion_at

from .router import Router
from .routes import Routes

NEVER = 1 << 62
"""As a tick."""

_QUICK, _THOROUGH, _EXHAUSTIVE = 12, 40, 300  # routes tried: every tick, now and then, and once a mission
_ON_PATH_M = 1e-3
_CIRCUIT_S, _TOUCHDOWN_MPS = 120.0, 0.5  # a fixed wing's landing, and a multirotor's last descent
_SPOOL_UP_S = 3.0  # an autopilot's, from arming until it lifts off


@dataclass(frozen=True, eq=False)
class Intention(Timed):
    """A path that a UAV is meant to fly, and that its orders cover a few seconds at a time."""

    tick: int
    positions_m: Floats  # from `tick` on
    commit_tick: int  # the first order covers it at least this far
    stays: bool  # whether it hovers at the end for good

    def covers(self, tick: int) -> bool:
        return self.stays or tick <= self.end_tick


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


class Dispatcher:
    """Call `begin` each tick, then at most one of the orders for each UAV whose telemetry is of that tick."""

    def __init__(self, scenario: Scenario, mission: str) -> None:
        self._scenario, self._mission, self._slot_s = scenario, mission, scenario.time.slot_s
        self._envelopes = [Envelope(scenario, uav) for uav in range(len(scenario.uavs))]
        self.grounds_m = np.array([envelope.home_m[2] for envelope in self._envelopes])
        """The z on which each UAV stood before take-off. On a slope it is not that at which its waypoints end."""
        self._router = Router(scenario, self._envelopes, np.zeros(3), self.grounds_m.copy())
        self._reservations, self._last_outside = self._router.reservations(), scenario.airspace.last_outside
        self._serve_ticks = scenario.time.ticks(scenario.mission.serve_s) + 1
        self._hold_ticks = scenario.time.ticks(scenario.mission.hold_s)
        self._tick = self._service_tick = 0
        self._states: list[State] = []  # in this tick
        self._in_band: list[bool] = []
        self.orders = [Waypoints(0, mission, 0, envelope.home_m[None], 0, 0, 0) for envelope in self._envelopes]
        """What each UAV last said that it flies."""
        self.unconfirmed: list[Waypoints | None] = [None] * len(self.orders)
        """A newer order, which it may be flying instead."""
        self.intentions: list[Intention | None] = [None] * len(self.orders)
        self.excess_error_m = 0.0
        """By how much the fleet has lately strayed beyond the tracking margin."""
        self.affordable_j = np.full(len(self.orders), np.inf)
        """The most that each UAV's next order may take by the model, unless it leads straight home."""

    def confirm(self, uav: int, tick: int, sequence: int) -> bool:
        """Take in telemetry's word on the order in force. False if it is none that this station knows."""
        newer = self.unconfirmed[uav]
        if newer is not None and tick > newer.tick:  # by then the UAV has taken it, or never will
            self.unconfirmed[uav] = None
            if newer.sequence == sequence:
                self.orders[uav] = newer
        return self.orders[uav].sequence == sequence

    def begin(self, tick: int, service_tick: int, wind_mps: Floats, strays_m: dict[int, Floats]) -> None:
        """`strays_m` holds the positions of the UAVs that are not where their orders have them."""
        self._tick, self._service_tick = tick, service_tick
        if wind_mps.tolist() != self.wind_mps.tolist() or self.grounds_m.tolist() != self._router.grounds_m.tolist():
            self._router = Router(self._scenario, self._envelopes, wind_mps, self.grounds_m.copy())
            self._reservations = self._router.reservations()
        self._reservations.reset()
        self._states = [self._state(order, tick) for order in self.orders]
        self._in_band = [
            envelope.in_band(state[0]) for envelope, state in zip(self._envelopes, self._states, strict=True)
        ]
        for paths, intended in ((self.orders, False), (self.unconfirmed, False), (self.intentions, True)):
            for uav, path in enumerate(paths):
                if path is not None and (intended or path.end_tick > tick):
                    self._reservations.add(uav, path.onward(tick), intended)
        for uav, position_m in strays_m.items():
            self._reservations.add(uav, position_m[None])

    @property
    def wind_mps(self) -> Floats:
        return self._router.wind_mps

    @property
    def routes(self) -> list[Routes]:
        """How each UAV flies in the present wind."""
        return self._router.routes

    @property
    def renewal_ticks(self) -> int:
        """The longest that an order serves before its hold, unless it has to get somewhere first."""
        return 2 * self._serve_ticks

    def place_m(self, uav: int) -> Floats:
        """Where it is to hover, or else where its orders have it."""
        intention = self.intentions[uav]
        return (
            np.asarray(intention.positions_m[-1]) if intention and intention.stays else self.state(uav, self._tick)[0]
        )

    def homeward_j(self, uav: int) -> float:
        """The model's energy for the way home with which its newest order ends."""
        order = self.unconfirmed[uav] or self.orders[uav]
        return self._envelopes[uav].flight_energy_j(order.onward(max(order.return_tick, self._tick)), self.wind_mps)

    def round_trip(self, uav: int, goal_m: Floats) -> RoundTrip:
        envelope, station = self._envelopes[uav], self._arrival(uav, goal_m)
        out_m, back_m = self._router.plain_trips(uav, station)
        out_j, back_j = (envelope.flight_energy_j(path_m, self.wind_mps) for path_m in (out_m, back_m))
        out_ticks = len(out_m) + self._lead_ticks(uav)
        return RoundTrip(out_ticks * self._slot_s, out_j, len(back_m) * self._slot_s, back_j)

    def landing_tick(self, uav: int) -> int:
        """When it is down, whichever order it flies."""
        return max(self.orders[uav].end_tick, newer.end_tick if (newer := self.unconfirmed[uav]) else 0)

    def own_landing_s(self, uav: int) -> float:
        """How long its autopilot may take to land after its waypoints have ended."""
        envelope = self._envelopes[uav]
        circuit_s = _CIRCUIT_S if envelope.uav.autopilot and envelope.uav.fixed_wing else 0.0
        return circuit_s + max(float(envelope.home_m[2] - self.grounds_m[uav]), 0) / _TOUCHDOWN_MPS

    def tracking_error_m(self, uav: int, tick: int, position_m: Floats) -> float:
        """Its distance from its waypoints. It has none in its circuit, or below where they and its ground meet."""
        both_m = position_m.tolist(), self.orders[uav].at(tick).tolist()
        if (circuit := self._router.circuits.get(uav)) and not circuit.distance_m(np.array(both_m)).any():
            return 0.0
        if (ground_m := self.grounds_m[uav]) != (end_m := self._envelopes[uav].home_m[2]):
            for each_m in both_m:
                each_m[2] = max(each_m[2], ground_m, end_m)
        return math.dist(*both_m)

    def issued(self) -> dict[int, Waypoints]:
        return {uav: order for uav, order in enumerate(self.unconfirmed) if order and order.tick == self._tick}

    def state(self, uav: int, tick: int) -> State:
        """Where its orders have it, and how fast it came there."""
        return self._states[uav] if tick == self._tick and self._states else self._state(self.orders[uav], tick)

    def height_m(self, uav: int) -> float:
        """How far above the ground its orders have it now."""
        return float(self._scenario.airspace.height_m(self.orders[uav].at(self._tick)))

    def in_band(self, uav: int) -> bool:
        return self._in_band[uav]

    def intend(self, uav: int, intention: Intention | None) -> None:
        if self.intentions[uav] is not None:
            self._reservations.forget_intention(uav)
        self.intentions[uav] = intention
        if intention is not None:
            self._reservations.add(uav, intention.onward(self._tick), intended=True)

    def launch(self, openings: dict[int, Opening], settle_ticks: int) -> int:
        """Intend take-offs that bring these UAVs to their openings together, and return the tick at which they do.

        A UAV that can hover arrives `settle_ticks` early.
        """
        stations = {uav: State(path_m[0], velocity_mps) for uav, (path_m, velocity_mps) in openings.items()}
        approaches = self._router.approaches(stations, _EXHAUSTIVE)
        longest = max(map(len, approaches.values()), default=0)
        lead_ticks = max(self._scenario.link_timeout_ticks, *map(self._lead_ticks, range(len(self.orders))))
        arrival_tick = self._tick + lead_ticks + longest + settle_ticks
        for uav, approach_m in approaches.items():
            at_rest = not self._envelopes[uav].uav.fixed_wing
            settling_m = np.tile(approach_m[-1], (settle_ticks * at_rest, 1))
            positions_m = np.vstack([approach_m, settling_m, openings[uav].path_m[1:]])
            first_tick = arrival_tick - len(approach_m) - len(settling_m) + 1
            stays = at_rest and len(openings[uav].path_m) == 1
            self.intend(uav, Intention(first_tick, positions_m, arrival_tick, stays))
        return arrival_tick

    def follow(self, uav: int) -> bool:
        """Extend a UAV's orders along its intention. False, and that is dropped, once it has left it or finished."""
        intention, order, tick = self.intentions[uav], self.orders[uav], self._tick
        if intention is None:
            return False
        last_tick = NEVER if intention.stays else intention.end_tick
        covered_tick = min(tick + self._serve_ticks, last_tick)
        intended_m = intention.between(tick - 1, max(covered_tick, tick))
        apart_m = np.abs(intended_m - order.between(tick - 1, max(covered_tick, tick))).max(axis=1)
        if tick >= last_tick or apart_m[:2].max() > _ON_PATH_M:
            self.intend(uav, None)
            return False
        if order.hold_tick < covered_tick or apart_m.max() > _ON_PATH_M:
            far_tick = max(intention.commit_tick, tick + self._serve_ticks)
            ends = [far_tick + self._serve_ticks * more for more in (1, 2, 4, 8, 16)]  # to where it can turn for home
            ends += [intention.end_tick, far_tick, tick + 2]
            for end_tick in dict.fromkeys(min(end, last_tick) for end in ends if end > tick):
                if self._order(uav, intention.between(tick + 1, end_tick), _THOROUGH):
                    break
        return True

    def seek(self, uav: int, goal_m: Floats) -> None:
        """Route a UAV to `goal_m` and reserve the way; hold if it is blocked."""
        if not self._reach(uav, goal_m):
            self.hold(uav)

    def dispatch(self, uav: int, goal_m: Floats) -> int:
        """Send a UAV to a station while others serve, and return the tick of its arrival; `NEVER` if blocked."""
        state, tick = self.state(uav, self._tick), self._tick
        self._expect_stays()
        if self.height_m(uav) > 0:
            paths_m = self._router.find(self._reservations, uav, state, goal_m, tries=_QUICK, seed=tick)
        else:
            waiting_m = np.tile(state.position_m, (self._lead_ticks(uav), 1))
            departures_m = self._router.departures(uav, self._arrival(uav, goal_m), _QUICK, tick)
            paths_m = (np.vstack([waiting_m, path_m]) for path_m in departures_m)
        for path_m in paths_m:
            if self._commit(uav, path_m, goal_m):
                return tick + len(path_m)
        self.hold(uav)
        return NEVER

    def climb(self, uav: int) -> None:
        """Send it to the nearest point of the airspace."""
        goal_m = self._scenario.airspace.clip(self.state(uav, self._tick).position_m)
        for point_m in (goal_m, self._above_home_m(uav, goal_m)):
            if self._reach(uav, point_m):
                return
        self.hold(uav)

    def steer(self, uav: int, path_m: Floats) -> None:
        """Send it along a short path; or the nearest to it that is flyable, in the airspace and clear."""
        envelope = self._envelopes[uav]
        if self._last_outside(path_m) >= 0:  # it may copy a measured height
            path_m = np.column_stack([path_m[:, :2], envelope.airspace.clip(path_m)[:, 2]])
        for option_m in self._router.bends(uav, self._states[uav], path_m):
            allowed = envelope.last_outside(option_m) < 0 or not envelope.in_airspace(self._states[uav].position_m)
            if allowed and self._roomy(uav, option_m) and self._order(uav, option_m, _QUICK):
                return
        self.hold(uav)

    def hold(self, uav: int, at_once: bool = False) -> None:
        """Renew a UAV's hold before it would turn for home; `at_once` also cuts its service path short."""
        order, tick = self.orders[uav], self._tick
        if self.height_m(uav) <= 0:
            self._stay_down(uav)
        elif (at_once and order.hold_tick > tick) or (
            order.hold_tick <= tick and order.return_tick <= tick + self._hold_ticks
        ):
            for intentions in (True, False):  # a hold may block another UAV's intention if it must
                if self._order(uav, np.zeros((0, 3)), _THOROUGH, intentions):
                    break

    def go_home(self, uav: int, others_serve: bool = False) -> None:
        """Send it home without the hold, unless its orders get it there as soon."""
        order, tick, home_m = self.orders[uav], self._tick, self._envelopes[uav].home_m
        state = self.state(uav, tick)
        self.intend(uav, None)
        if self.height_m(uav) <= 0:
            self._stay_down(uav)
        elif tick < order.return_tick:
            if others_serve:
                self._expect_stays()
            for path_m in self._router.find(self._reservations, uav, state, home_m, tries=_THOROUGH, seed=tick):
                if tick + len(path_m) < order.end_tick:
                    self._issue(uav, np.vstack([state.position_m, path_m]), 0, 0)
                    return

    def _state(self, order: Waypoints, tick: int) -> State:
        return State(*motion_at(order.positions_m, tick - order.tick, self._slot_s))

    def _expect_stays(self) -> None:
        """For this tick, take each steered UAV to stay where its order holds, so that no long route shuts it in."""
        for uav, order in enumerate(self.orders):
            order, hovers = self.unconfirmed[uav] or order, not self._envelopes[uav].uav.fixed_wing
            if hovers and self.intentions[uav] is None and self._tick < order.return_tick:
                self._reservations.forget_intention(uav)
                self._reservations.add(uav, order.between(self._tick, order.return_tick), intended=True)

    def _roomy(self, uav: int, path_m: Floats) -> bool:
        """Whether a path, and stopping after it, leaves room for the errors that were measured."""
        if not self.excess_error_m:
            return True
        start = self.state(uav, self._tick)
        stopping_m = self.routes[uav].hold(start.after(path_m, self._slot_s), 0)
        return self._reservations.roomy(uav, np.vstack([start.position_m, path_m, stopping_m]), 2 * self.excess_error_m)

    def _reach(self, uav: int, goal_m: Floats) -> bool:
        state = self.state(uav, self._tick)
        paths_m = self._router.find(self._reservations, uav, state, goal_m, tries=_THOROUGH, seed=self._tick)
        return any(self._commit(uav, path_m, goal_m) for path_m in paths_m)

    def _commit(self, uav: int, path_m: Floats, goal_m: Floats) -> bool:
        """Order a path that ends at `goal_m`, and intend the UAV to stay there if it can hover."""
        stays = not self._envelopes[uav].uav.fixed_wing
        path_m = np.vstack([path_m, np.tile(goal_m, (self._serve_ticks * stays, 1))])
        if not self._order(uav, path_m, _THOROUGH):
            return False
        positions_m = np.vstack([self.orders[uav].between(self._tick - 1, self._tick), path_m])
        self.intend(uav, Intention(self._tick - 1, positions_m, self._tick + len(path_m), stays))
        return True

    def _arrival(self, uav: int, goal_m: Floats) -> State:
        return State(goal_m, self._scenario.airspace.inward(goal_m) * self.routes[uav].cruise_mps)

    def _lead_ticks(self, uav: int) -> int:
        """From an order until the UAV can leave the ground."""
        envelope = self._envelopes[uav]
        if not envelope.uav.autopilot:
            return 0
        spool_up_ticks = self._scenario.time.ticks(_SPOOL_UP_S + envelope.climb_out_s(self.grounds_m[uav]))
        return self._scenario.link_timeout_ticks + spool_up_ticks

    def _above_home_m(self, uav: int, like_m: Floats) -> Floats:
        """At the same height, or higher if that is not clear."""
        airspace, home_m = self._scenario.airspace, self._envelopes[uav].home_m
        return np.maximum(airspace.above_ground(home_m, airspace.height_m(like_m)), airspace.lowest_clear(home_m))

    def _stay_down(self, uav: int) -> None:
        if self.orders[uav].end_tick > self._tick:
            self._issue(uav, self._envelopes[uav].home_m[None], 0, 0)

    def _order(self, uav: int, path_m: Floats, tries: int, intentions: bool = True) -> bool:
        """Issue the path, a hold and a way home, if all three can be flown and are clear.

        A UAV whose battery cannot pay for the hold gets none.
        """
        hold_ticks = self._hold_ticks + (0 if len(path_m) >= self._serve_ticks else 2 * self._serve_ticks - len(path_m))
        way = self._reservations, uav, self._states[uav], path_m
        flight = next(self._router.flights(*way, hold_ticks, tries, intentions), None)
        if flight is not None and not self._affords(uav, flight[0]):
            flights = self._router.flights(*way, 0, tries, intentions) if len(path_m) else ()
            flight = next((each for each in flights if self._affords(uav, each[0])), None)
        if flight is not None:
            self._issue(uav, flight[0], len(path_m), flight[1])
        return flight is not None

    def _affords(self, uav: int, flight_m: Floats) -> bool:
        most_j = self.affordable_j[uav]
        return bool(most_j == np.inf or self._envelopes[uav].flight_energy_j(flight_m, self.wind_mps) <= most_j)

    def _issue(self, uav: int, positions_m: Floats, path_slots: int, slots_to_return: int) -> None:
        tick = self._tick
        serve_tick = max(
            tick + self._envelopes[uav].last_outside(positions_m[: path_slots + 1]) + 1, self._service_tick
        )
        self.unconfirmed[uav] = Waypoints(
            tick, self._mission, tick + 1, positions_m, serve_tick, tick + path_slots, tick + slots_to_return
        )
        self._reservations.add(uav, positions_m)
