"""The requests that the ground station puts to a planner, their replies, and a planner in the same process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, TypeAlias

from uav_mec_core import InfeasibleError, InputError, Scenario
from uav_mec_core.messages import message
from uav_mec_core.messages.situation import Decision, Situation

from .plans.plan import Plan
from .solvers import solve
from .solvers.methods import find_method

RefusalKind: TypeAlias = Literal["input", "infeasible", "unavailable"]
Policy: TypeAlias = Callable[[Situation], Decision]
"""What an online method builds from a scenario. All that a policy learns lives in `Decision.memory`."""


@dataclass(frozen=True, eq=False)
class SolveRequest:
    """Asks an offline method for a plan."""

    scenario: Scenario
    method: str
    time_limit_s: float | None = None
    start: Plan | None = None  # a plan to improve on


@message
class DecideRequest:
    """Asks an online policy for one slot's decision."""

    scenario: Scenario  # the same object in every slot
    method: str
    situation: Situation


@dataclass(frozen=True, eq=False)
class Refusal:
    """Why there is no answer. Only `unavailable` (a planner that died or hung) is worth asking again."""

    kind: RefusalKind
    reason: str

    @property
    def error(self) -> InputError | InfeasibleError:
        """The exception by which to pass the refusal on to a user."""
        return InputError(self.reason) if self.kind == "input" else InfeasibleError(self.reason)


Request: TypeAlias = SolveRequest | DecideRequest
Reply: TypeAlias = Plan | Decision | Refusal


class Planner(Protocol):
    """Works on one request at a time. Each request gets exactly one reply, and neither call waits for a remote."""

    def submit(self, request: Request) -> None: ...

    def poll(self) -> Reply | None: ...


class _BuiltPolicy(NamedTuple):
    """A policy, and what it was built from."""

    scenario: Scenario
    method: str
    decide: Policy


class LocalPlanner:
    """Answers in this process, during `submit`."""

    def __init__(self) -> None:
        self._reply: Reply | None = None
        self._policy: _BuiltPolicy | None = None

    def submit(self, request: Request) -> None:
        self._reply = self.answer(request)

    def poll(self) -> Reply | None:
        reply = self._reply
        self._reply = None
        return reply

    def answer(self, request: Request) -> Reply:
        try:
            if isinstance(request, DecideRequest):
                decide = self._policy_for(request.scenario, request.method)
                return decide(request.situation)
            return solve(
                request.scenario,
                request.method,
                time_limit_s=request.time_limit_s,
                start=request.start,
                wait_for_plan=True,  # to a fleet, a late plan is worth more than none
            )
        except InputError as error:
            return Refusal(kind="input", reason=str(error))
        except InfeasibleError as error:
            return Refusal(kind="infeasible", reason=str(error))

    def _policy_for(self, scenario: Scenario, method: str) -> Policy:
        """The policy of the last request, or a new one if the scenario or the method has changed."""
        if self._policy is None or self._policy.scenario is not scenario or self._policy.method != method:
            build = find_method("online", method)
            self._policy = _BuiltPolicy(scenario=scenario, method=method, decide=build(scenario))
        return self._policy.decide
