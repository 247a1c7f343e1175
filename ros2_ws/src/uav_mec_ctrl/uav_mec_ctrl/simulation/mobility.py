"""How the simulated devices move: a Gauss-Markov walk."""

import numpy as np

from uav_mec_planner.model import Scenario
from uav_mec_planner.model.workload import Stochastic


class Walk:
    """The devices' positions: still, or under `online.mobility` a Gauss-Markov walk."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._mobility = scenario.online.mobility if scenario.formulation.workload is Stochastic else None
        self._slot_s, self._rng = scenario.time.slot_s, rng
        self.positions_m = scenario.device.xy_m
        self._deviation_mps = np.zeros_like(self.positions_m)  # from the mean velocity

    def step(self) -> None:
        if (mobility := self._mobility) is None:
            return
        self.positions_m = self.positions_m + (self._deviation_mps + mobility.mean_velocity_mps) * self._slot_s
        kick_mps = (
            mobility.sigma_mps * np.sqrt(1 - mobility.memory**2) * self._rng.standard_normal(self.positions_m.shape)
        )
        self._deviation_mps = mobility.memory * self._deviation_mps + kick_mps
