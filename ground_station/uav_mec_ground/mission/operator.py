"""The operator's four commands, and the answer to each."""

from typing import NamedTuple

from uav_mec_planner.model.messages import Phase

from ..execution.context import Context, Execution
from .phases import Mission

COMMANDS = ("hold", "resume", "replan", "return_home")


class Answer(NamedTuple):
    accepted: bool
    text: str


class Operator:
    """Each of `COMMANDS` is a method, which may be called in any phase."""

    def __init__(self, context: Context, mission: Mission, execution: Execution) -> None:
        self._context, self._mission, self._execution = context, mission, execution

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
        if self._context.accounts.end_tick <= self._context.log.tick:
            return Answer(True, "the service is over, so there is nothing to plan")
        self._execution.ask_replan("the operator asked")
        return self._answer("replan", "planning again in the next slot of service")

    def return_home(self) -> Answer:
        self._mission.return_home("the operator called the fleet home")
        return self._answer("return_home", "returning")

    def _answer(self, command: str, text: str) -> Answer:
        if self._mission.phase is Phase.DONE:
            return Answer(False, "the mission is over")
        self._context.log.note("operator", command)
        return Answer(True, text)
