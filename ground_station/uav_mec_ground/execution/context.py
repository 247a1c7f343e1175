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
    scenario: Scenario
    method: str
    speed: float | None
    """Mission seconds in a wall-clock second; None in lock-step, where the clock waits for a solve."""
    log: EventLog
    fleet: Fleet
    accounts: Accounts
    links: Links
    dispatcher: Dispatcher

    def idle(self) -> Allocation:
        nothing = np.zeros(len(self.scenario.devices))
        return Allocation((Work(),) * len(self.scenario.uavs), nothing, nothing)

    def above_home_m(self, uav: int) -> Floats:
        return self.scenario.airspace.lowest_clear(self.scenario.uav.xy_m[uav])


class Objective(NamedTuple):
    planned: float | None
    flown: float | None


class Execution(Protocol):
    """`uavs` are those that can serve. The station has one request under way at most, and hands over its reply."""

    @property
    def prepared(self) -> bool:
        """Whether the planner has answered the first request, so that the fleet may take off."""

    def first_request(self, uavs: list[int], situation: Situation) -> Request: ...

    def request(self, uavs: list[int], situation: Situation, held: bool) -> Request | None:
        """What to ask of the planner in this slot of service."""

    def take(self, request: Request, reply: Reply) -> None: ...

    def opening(self, uav: int) -> Opening: ...

    def guide(self, uav: int, slot: int) -> None:
        """Give the UAV its flight order for this tick. The slot is negative before service."""

    def allocate(self, situation: Situation) -> Allocation: ...

    def finished(self, situation: Situation) -> bool: ...

    def ask_replan(self, reason: str) -> None: ...

    def objective(self) -> Objective: ...
