"""The operator's commands, and the answer to each."""

from typing import NamedTuple

from uav_mec_core.messages import Phase

from ..execution.context import Context, Execution
from ..fleet.events import EventKind
from .phases import AbortCause, Mission

COMMANDS = ("hold", "resume", "replan", "return_home", "release")


class Answer(NamedTuple):
    accepted: bool
    text: str


class Operator:
    """Carries out the operator's commands. Each of `COMMANDS` is a method, which may be called in any phase."""

    def __init__(self, context: Context, mission: Mission, execution: Execution) -> None:
        self._context = context
        self._mission = mission
        self._execution = execution

    def hold(self) -> Answer:
        """Stop every UAV where it is; a fixed wing circles. The service time runs on, once it has started."""
        self._mission.hold()
        return self._answer("hold", "holding")

    def resume(self) -> Answer:
        if not self._mission.held:
            return Answer(True, "the fleet is not held")
        self._mission.resume()
        self._execution.ask_replan("the hold is over")
        return self._answer("resume", "resuming")

    def replan(self) -> Answer:
        if self._is_service_over():
            return Answer(True, "the service is over, so there is nothing to plan")
        self._execution.ask_replan("the operator asked")
        return self._answer("replan", "planning again in the next slot of service")

    def return_home(self) -> Answer:
        self._mission.abort(AbortCause.OPERATOR)
        return self._answer("return_home", "returning")

    def release(self, uav: int | None = None) -> Answer:
        """Let a UAV with an autopilot fly again; by default, each that has passed its checks."""
        if self._is_service_over():
            return Answer(False, "the service is over")
        pool = self._mission.rotation.pool if self._mission.rotation else None
        uavs = [each for each in pool.waiting if uav in (None, each)] if pool else []
        if pool is None or not uavs:
            return Answer(False, self._why_no_release(uav))
        for each in uavs:
            pool.release(each)
        names = ", ".join(self._context.scenario.uav.ids[each] for each in uavs)
        return Answer(True, f"{names} may take off at any moment; stand clear")

    def _is_service_over(self) -> bool:
        return self._context.accounts.end_tick <= self._context.log.tick

    def _why_no_release(self, uav: int | None) -> str:
        if uav is None:
            return "no UAV is waiting for its release"
        fleet = self._context.fleet
        telemetry = fleet.telemetry[uav]
        state = fleet.state(uav).value if fleet.linked[uav] else "not heard"
        notice = f" ({telemetry.notice})" if telemetry and telemetry.notice else ""
        return f"{self._context.scenario.uav.ids[uav]} is not waiting for its release: it is {state}{notice}"

    def _answer(self, command: str, text: str) -> Answer:
        """Log a command and accept it, unless the mission is over."""
        if self._mission.phase is Phase.DONE:
            return Answer(False, "the mission is over")
        self._context.log.note(EventKind.OPERATOR, command)
        return Answer(True, text)
