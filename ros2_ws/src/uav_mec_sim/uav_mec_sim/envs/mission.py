"""An episode with the ground station: the mission that `simulate` runs, paused wherever it asks for a decision."""

import numpy as np

from uav_mec_core import InfeasibleError, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Decision, Situation
from uav_mec_ground.runs.summary import Summary
from uav_mec_ground.station import Station
from uav_mec_planner.requests import DecideRequest, Request

from ..runner import Simulation


class _Question(Exception):  # noqa: N818
    """Breaks off a tick between the station's `observe` and its `command`."""

    def __init__(self, situation: Situation) -> None:
        self.situation = situation


class Mission:
    """It is the station's planner. Take-off is flown before the first step, and the way home after the last."""

    def __init__(self, scenario: Scenario) -> None:
        """Raises `InfeasibleError` if the service never starts."""
        self._simulation = simulation = Simulation(scenario)
        simulation.station = Station(scenario, self, method="policy", resumable=False)
        self.world, self._reply = simulation.world, Decision(_idle(scenario), np.zeros((len(scenario.uavs), 1, 3)))
        self._tried = self.over = False
        while (situation := self._tick()) is None:
            if simulation.station.done:
                raise InfeasibleError(f"{scenario.name}: {simulation.close()['reason']}")
        self.situation = situation

    def step(self, decision: Decision) -> None:
        self._reply, simulation = decision, self._simulation
        simulation.command()
        asked = self._tick()
        self.over = asked is None
        self.situation = asked or simulation.station.situation or self.situation

    def finish(self) -> Summary:
        while not self._simulation.station.done:
            self._simulation.step()
        return self._simulation.close()

    def submit(self, request: Request) -> None:
        """The trial before take-off is answered at once."""
        assert isinstance(request, DecideRequest)
        tried, self._tried = self._tried, True
        if tried:
            raise _Question(request.situation)

    def poll(self) -> Decision:
        return self._reply

    def _tick(self) -> Situation | None:
        try:
            self._simulation.step()
        except _Question as question:
            return question.situation
        return None


def _idle(scenario: Scenario) -> Allocation:
    nothing = np.zeros(len(scenario.devices))
    return Allocation((Work(),) * len(scenario.uavs), nothing, nothing)
