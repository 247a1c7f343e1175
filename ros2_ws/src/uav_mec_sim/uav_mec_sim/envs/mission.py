"""An episode with the ground station: the mission that `simulate` runs, paused wherever it asks for a decision."""

import numpy as np

from uav_mec_core import InfeasibleError, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Decision, Situation
from uav_mec_ground.runs.summary import Summary
from uav_mec_planner.requests import DecideRequest, Request

from ..runner import Simulation


class _DecisionNeeded(Exception):  # noqa: N818
    """Breaks off a tick between the station's `observe` and its `command`."""

    def __init__(self, situation: Situation) -> None:
        self.situation = situation


class MissionEpisode:
    """Stands in for the station's planner. Take-off is flown before the first step, and the way home after the last."""

    def __init__(self, scenario: Scenario) -> None:
        """Raises `InfeasibleError` if the service never starts."""
        self.over = False
        self._decision = _idle_decision(scenario)
        self._trial_done = False
        self._simulation = Simulation(scenario, method="policy", planner=self)
        self.world = self._simulation.world
        while (situation := self._run_tick()) is None:
            if self._simulation.station.done:
                raise InfeasibleError(f"{scenario.name}: {self._simulation.close()['reason']}")
        self.situation = situation

    def step(self, decision: Decision) -> None:
        """End the paused tick with this decision, and run the next until it asks for one."""
        self._decision = decision
        self._simulation.command()
        situation = self._run_tick()
        self.over = situation is None
        self.situation = situation or self._simulation.station.situation or self.situation

    def finish(self) -> Summary:
        """Fly home, and return the mission's summary."""
        while not self._simulation.station.done:
            self._simulation.step()
        return self._simulation.close()

    def submit(self, request: Request) -> None:
        """Take the station's request. The first is the trial before take-off, which is answered without a pause."""
        assert isinstance(request, DecideRequest)
        if self._trial_done:
            raise _DecisionNeeded(request.situation)
        self._trial_done = True

    def poll(self) -> Decision:
        """Give the station its answer."""
        return self._decision

    def _run_tick(self) -> Situation | None:
        """Run a tick. If the station asks for a decision in it, pause there and return the situation."""
        try:
            self._simulation.step()
        except _DecisionNeeded as pause:
            return pause.situation
        return None


def _idle_decision(scenario: Scenario) -> Decision:
    uavs = len(scenario.uavs)
    nothing = np.zeros(len(scenario.devices))
    allocation = Allocation(work=(Work(),) * uavs, device_cpu_hz=nothing, device_tx_power_w=nothing)
    return Decision(allocation=allocation, paths_m=np.zeros((uavs, 1, 3)))
