"""The requests that the ground station puts to a planner, their replies, and a planner in the same process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

from uav_mec_core import InfeasibleError, InputError, Scenario
from uav_mec_core.messages import message
from uav_mec_core.messages.situation import Decision, Situation

from .plans.plan import Plan
from .solvers import solve
from .solvers.methods import find_method

Policy: TypeAlias = Callable[[Situation], Decision]
"""An online method is a callable from a scenario to one of these. All that it learns lives in `Decision.memory`."""


@dataclass(frozen=True, eq=False)
class SolveRequest:
    scenario: Scenario
    method: str
    time_limit_s: float | None = None
    start: Plan | None = None


@message
class DecideRequest:
    scenario: Scenario  # the same object in every slot
    method: str
    situation: Situation


@dataclass(frozen=True, eq=False)
class Refusal:
    """Why there is no answer. Only `unavailable` (a planner that died or hung) is worth asking again."""

    kind: Literal["input", "infeasible", "unavailable"]
    reason: str

    @property
    def error(self) -> InputError | InfeasibleError:
        return InputError(self.reason) if self.kind == "input" else InfeasibleError(self.reason)


Request: TypeAlias = SolveRequest | DecideRequest
Reply: TypeAlias = Plan | Decision | Refusal


class Planner(Protocol):
    """Works on one request at a time. Each request gets exactly one reply, and neither call waits for a remote."""

    def submit(self, request: Request) -> None: ...

    def poll(self) -> Reply | None: ...


class LocalPlanner:
    """Answers in this process, during `submit`."""

    def __init__(self) -> None:
        self._reply: Reply | None = None
        self._policy: tuple[Scenario, str, Policy] | None = None

    def submit(self, request: Request) -> None:
        self._reply = self.answer(request)

    def poll(self) -> Reply | None:
        reply, self._reply = self._reply, None
        return reply

    def answer(self, request: Request) -> Reply:
        scenario, method = request.scenario, request.method
        try:
            if isinstance(request, SolveRequest):
                limit_s = request.time_limit_s  # to a fleet, a late plan is worth more than none
                return solve(scenario, method, time_limit_s=limit_s, start=request.start, wait_for_plan=True)
            if self._policy is None or self._policy[0] is not scenario or self._policy[1] != method:
                self._policy = (scenario, method, find_method("online", method)(scenario))
            return self._policy[2](request.situation)
        except InputError as error:
            return Refusal("input", str(error))
        except InfeasibleError as error:
            return Refusal("infeasible", str(error))
