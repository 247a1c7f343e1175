"""What each UAV flies or may be flying, what it is meant to fly next, and the reservations that follow from both."""

import math
from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Timed, Waypoints
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State

from .router import Router
from .routes import Routes

_CIRCUIT_S = 120.0  # for an autopilot to land a fixed wing
_TOUCHDOWN_MPS = 0.5  # of a multirotor's last descent
_FORGET_MPS = 0.02  # how fast a measured tracking error is forgotten


@dataclass(frozen=True, eq=False)
class Intention(Timed):
    """A path that a UAV is meant to fly, and that its orders cover a few seconds at a time."""

    tick: int
    positions_m: Floats  # from `tick` on
    commit_tick: int  # the first order covers it at least this far
    stays: bool  # whether the UAV hovers at the end for good

    def covers(self, tick: int) -> bool:
        return self.stays or tick <= self.end_tick


@dataclass(eq=False, kw_only=True)
class OrderBookState:
    """What the checkpoint keeps of the `OrderBook`. Each list and array has an entry for each UAV."""

    orders: list[Waypoints]  # what it last reported that it flies
    unconfirmed: list[Waypoints | None]  # a newer order, which it may be flying instead
    intentions: list[Intention | None]
    grounds_m: Floats  # the z on which it stood before take-off. On a slope, its waypoints end at another
    affordable_j: Floats  # the most that its next order may take by the model, unless that leads straight home
    failed_searches: list[int]  # for a way to a goal, since the last that found one
    next_search_ticks: list[int]
    excess_error_m: float = 0.0  # by how much the fleet has lately strayed beyond the tracking margin


class OrderBook(OrderBookState):
    """The fleet's orders and intentions. In each tick, `confirm` each UAV's order and then call `begin`."""

    def __init__(self, scenario: Scenario, mission: str) -> None:
        count = len(scenario.uavs)
        envelopes = [Envelope(scenario, uav) for uav in range(count)]
        super().__init__(
            orders=[_parked(envelope, mission) for envelope in envelopes],
            unconfirmed=[None] * count,
            intentions=[None] * count,
            grounds_m=np.array([envelope.home_m[2] for envelope in envelopes]),
            affordable_j=np.full(count, np.inf),
            failed_searches=[0] * count,
            next_search_ticks=[0] * count,
        )
        self._scenario = scenario
        self._mission = mission
        self._slot_s = scenario.time.slot_s
        self._envelopes = envelopes
        self._router = Router(scenario, envelopes, np.zeros(3), self.grounds_m.copy())
        self._reservations = self._router.reservations()
        self._tick = 0
        self._service_tick = 0
        self._locate_fleet()

    @property
    def wind_mps(self) -> Floats:
        return self._router.wind_mps

    @property
    def routes(self) -> list[Routes]:
        """How each UAV flies in the present wind."""
        return self._router.routes

    @property
    def setpoints(self) -> Floats:
        """The position and the velocity that each UAV's orders have now, as [2, U, 3]."""
        return self._setpoints.copy()

    def confirm(self, uav: int, tick: int, sequence: int) -> bool:
        """Take in which order a UAV reported as in force at that tick. False if it is none that this station knows."""
        newer = self.unconfirmed[uav]
        if newer is not None and tick > newer.tick:  # by then the UAV has taken it, or never will
            self.unconfirmed[uav] = None
            if newer.sequence == sequence:
                self.orders[uav] = newer
        return self.orders[uav].sequence == sequence

    def set_ground(self, uav: int, z_m: float) -> None:
        """Take in the z on which a UAV stands, to the decimetre."""
        self.grounds_m[uav] = round(z_m, 1)

    def limit_energy(self, uav: int, affordable_j: float) -> None:
        """Set the most that a UAV's next order may take by the model, unless it leads straight home."""
        self.affordable_j[uav] = affordable_j

    def note_excess_error(self, excess_m: float) -> None:
        """Take in by how much a serving UAV strays beyond the tracking margin in this tick, at most."""
        remembered_m = self.excess_error_m - _FORGET_MPS * self._slot_s
        self.excess_error_m = min(max(remembered_m, excess_m, 0), self._scenario.airspace.separation_m)

    def begin(self, tick: int, service_tick: int, wind_mps: Floats, strays_m: dict[int, Floats]) -> None:
        """Lay out a tick's reservations. `strays_m` has the UAVs that are not where their orders have them."""
        self._tick = tick
        self._service_tick = service_tick
        if wind_mps.tolist() != self.wind_mps.tolist() or self.grounds_m.tolist() != self._router.grounds_m.tolist():
            self._router = Router(self._scenario, self._envelopes, wind_mps, self.grounds_m.copy())
            self._reservations = self._router.reservations()
        self._locate_fleet()

        reservations = self._reservations
        reservations.reset()
        for uav, intention in enumerate(self.intentions):
            for order in (self.orders[uav], self.unconfirmed[uav]):
                if order is not None and order.end_tick > tick:
                    reservations.add(uav, order.onward(tick))
            if intention is not None:
                reservations.add(uav, intention.onward(tick), intended=True)
        for uav, position_m in strays_m.items():
            reservations.add(uav, position_m[None])

    def intend(self, uav: int, intention: Intention | None) -> None:
        """Replace a UAV's intention, or with None drop it."""
        if self.intentions[uav] is not None:
            self._reservations.forget_intention(uav)
        self.intentions[uav] = intention
        if intention is not None:
            self._reservations.add(uav, intention.onward(self._tick), intended=True)

    def issued(self) -> dict[int, Waypoints]:
        """This tick's new orders, by UAV."""
        return {uav: order for uav, order in enumerate(self.unconfirmed) if order and order.tick == self._tick}

    def newest_order(self, uav: int) -> Waypoints:
        return self.unconfirmed[uav] or self.orders[uav]

    def state(self, uav: int) -> State:
        """Where a UAV's orders have it now, and how fast it came there."""
        return self._states[uav]

    def height_m(self, uav: int) -> float:
        """How far above the ground a UAV's orders have it now."""
        return float(self._scenario.airspace.height_m(self.orders[uav].at(self._tick)))

    def in_band(self, uav: int) -> bool:
        """Whether a UAV's orders now have it at a height at which it may serve."""
        return self._in_band[uav]

    def place_m(self, uav: int) -> Floats:
        """Where a UAV is to hover, or else where its orders have it."""
        intention = self.intentions[uav]
        if intention and intention.stays:
            return np.asarray(intention.positions_m[-1])
        return self.state(uav).position_m

    def homeward_j(self, uav: int) -> float:
        """The model's energy for the way home with which a UAV's newest order ends."""
        order = self.newest_order(uav)
        homeward_m = order.onward(max(order.return_tick, self._tick))
        return self._envelopes[uav].flight_energy_j(homeward_m, self.wind_mps)

    def landing_tick(self, uav: int) -> int:
        """When a UAV is down, whichever order it flies."""
        return max(self.orders[uav].end_tick, self.newest_order(uav).end_tick)

    def own_landing_s(self, uav: int) -> float:
        """How long a UAV's autopilot may take to land after its waypoints have ended."""
        envelope = self._envelopes[uav]
        circuit_s = _CIRCUIT_S if envelope.uav.autopilot and envelope.uav.fixed_wing else 0.0
        drop_m = max(float(envelope.home_m[2] - self.grounds_m[uav]), 0)
        return circuit_s + drop_m / _TOUCHDOWN_MPS

    def tracking_error_m(self, uav: int, tick: int, position_m: Floats) -> float:
        """A UAV's distance from its waypoints. It has none in its circuit, or below where they and its ground meet."""
        reported_m = position_m.tolist()
        ordered_m = self.orders[uav].at(tick).tolist()
        circuit = self._router.circuits.get(uav)
        if circuit and not circuit.distance_m(np.array([reported_m, ordered_m])).any():
            return 0.0
        ground_z_m = self.grounds_m.item(uav)
        end_z_m = self._envelopes[uav].home_m.item(2)
        if ground_z_m != end_z_m:
            reported_m[2] = max(reported_m[2], ground_z_m, end_z_m)
            ordered_m[2] = max(ordered_m[2], ground_z_m, end_z_m)
        return math.dist(reported_m, ordered_m)

    def _locate_fleet(self) -> None:
        """Work out where the orders have each UAV in this tick."""
        positions_m = np.array([order.at(self._tick) for order in self.orders])
        before_m = np.array([order.at(self._tick - 1) for order in self.orders])
        velocities_mps = (positions_m - before_m) / self._slot_s
        self._setpoints = np.array([positions_m, velocities_mps])
        self._states = [State(positions_m[uav], velocities_mps[uav]) for uav in range(len(self.orders))]
        self._in_band = [
            envelope.in_band(state.position_m) for envelope, state in zip(self._envelopes, self._states, strict=True)
        ]


def _parked(envelope: Envelope, mission: str) -> Waypoints:
    """The order that a UAV is taken to have before its first: to stand at home."""
    return Waypoints(
        tick=0, mission=mission, sequence=0, positions_m=envelope.home_m[None], serve_tick=0, hold_tick=0, return_tick=0
    )
