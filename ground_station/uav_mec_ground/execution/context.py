"""The parts of the station that all its logic shares, and the interface of a way to run the service."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_planner.requests import Reply, Request

from ..fleet.accounting import Accounts
from ..fleet.events import EventLog
from ..fleet.links import Links
from ..fleet.state import Fleet
from ..flight.dispatcher import Dispatcher, Opening


@dataclass(frozen=True)
class Context:
    """The shared parts of the station. Anyone may read a part's fields, but only its own methods change them."""

    scenario: Scenario  # as it is flown
    method: str
    speed: float | None  # mission seconds in a wall-clock second; None in lock-step, where the clock waits for a solve
    log: EventLog
    fleet: Fleet
    accounts: Accounts
    links: Links
    dispatcher: Dispatcher

    def idle(self) -> Allocation:
        """An allocation in which nothing is computed or sent."""
        nothing = np.zeros(len(self.scenario.devices))
        return Allocation(work=(Work(),) * len(self.scenario.uavs), device_cpu_hz=nothing, device_tx_power_w=nothing)

    def above_home_m(self, uav: int) -> Floats:
        """The lowest point above a UAV's home at which it may serve."""
        return self.scenario.airspace.lowest_clear(self.scenario.uav.xy_m[uav])


class Objective(NamedTuple):
    planned: float | None
    flown: float | None


class Execution(Protocol):
    """Runs the service, by a plan or by a policy. The station has at most one request under way.

    In each method, `uavs` are those that can serve.
    """

    @property
    def prepared(self) -> bool:
        """Whether the planner has answered the first request, so that the fleet may take off."""

    def first_request(self, uavs: list[int], situation: Situation) -> Request:
        """What to ask of the planner before take-off."""

    def request(self, uavs: list[int], situation: Situation, held: bool) -> Request | None:
        """What to ask of the planner in this slot of service."""

    def take(self, request: Request, reply: Reply) -> None:
        """Act on the planner's reply to a request."""

    def opening(self, uav: int) -> Opening:
        """How a UAV starts its service."""

    def guide(self, uav: int, slot: int) -> None:
        """Give a UAV its flight order for this tick. The slot is negative before service."""

    def allocate(self, situation: Situation) -> Allocation:
        """The work of this slot of service."""

    def finished(self, situation: Situation) -> bool:
        """Whether the service is over."""

    def ask_replan(self, reason: str) -> None:
        """Plan again in the next slot of service."""

    def objective(self) -> Objective:
        """The planner's objective, as planned and as measured so far."""
