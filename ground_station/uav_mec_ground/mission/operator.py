"""The operator's commands, and the answer to each."""

from typing import NamedTuple

from uav_mec_core.messages import Phase

from ..execution.context import Context, Execution
from .phases import Mission

COMMANDS = ("hold", "resume", "replan", "return_home", "release")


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

    def release(self, uav: int | None = None) -> Answer:
        """Let a UAV with an autopilot fly again; by default, each that has passed its checks."""
        pool, ids = self._mission.rotation and self._mission.rotation.pool, self._context.scenario.uav.ids
        over = self._context.accounts.end_tick <= self._context.log.tick
        if pool and not over and (uavs := [each for each in pool.waiting if uav in (None, each)]):
            for each in uavs:
                pool.release(each)
            return Answer(True, f"{', '.join(ids[each] for each in uavs)} may take off at any moment; stand clear")
        if over or uav is None:
            return Answer(False, "the service is over" if over else "no UAV is waiting for its release")
        telemetry = self._context.fleet.telemetry[uav]
        state = self._context.fleet.state(uav).value if self._context.fleet.linked[uav] else "not heard"
        notice = f" ({telemetry.notice})" if telemetry and telemetry.notice else ""
        return Answer(False, f"{ids[uav]} is not waiting for its release: it is {state}{notice}")

    def _answer(self, command: str, text: str) -> Answer:
        if self._mission.phase is Phase.DONE:
            return Answer(False, "the mission is over")
        self._context.log.note("operator", command)
        return Answer(True, text)
