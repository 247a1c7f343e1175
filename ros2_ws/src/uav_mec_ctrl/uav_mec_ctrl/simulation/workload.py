"""When the devices get their tasks, and how they move."""

import numpy as np

from uav_mec_planner.model.arrays import Floats
from uav_mec_planner.model.scenario import Scenario, Trace


class Arrivals:
    """The bits that reach each device at the start of each service slot, as the planner's model has them."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario, self._rng = scenario, rng
        trace = scenario.online.arrivals
        if isinstance(trace, Trace):  # measured in mean gaps, so that a loop of n arrivals lasts n
            times_s = np.sort(trace.times_s)
            self._trace = (times_s - times_s[0]) * (len(times_s) - 1) / max(np.ptp(times_s), 1e-12)
            self._offsets = rng.uniform(0, len(times_s), len(scenario.devices))

    def bits(self, slot: int) -> Floats:
        """Call it once for each slot, in order."""
        return self._scenario.device.task_bits * self._tasks(slot)

    def _tasks(self, slot: int) -> Floats | float:
        scenario = self._scenario
        if slot >= scenario.time.slots:
            return 0.0
        if scenario.planner in ("makespan", "deadlines"):
            return float(slot == 0)
        if scenario.planner == "fairness":
            return 1 / scenario.time.slots
        mean = scenario.device.arrival_rate_hz * scenario.time.slot_s
        if scenario.planner == "energy":  # its model is one of means, so work comes as a steady flow
            return mean
        if scenario.online.arrivals == "poisson":
            return self._rng.poisson(mean).astype(float)
        if scenario.online.arrivals == "bernoulli":
            return (self._rng.random(len(mean)) < mean).astype(float)
        return self._replayed((slot + 1) * mean) - self._replayed(slot * mean)

    def _replayed(self, gaps: Floats) -> Floats:
        loops, into = np.divmod(self._offsets + gaps, len(self._trace))
        return np.asarray(loops * len(self._trace) + np.searchsorted(self._trace, into))


class Walk:
    """The devices' positions: still, or under `online.mobility` a Gauss-Markov walk."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._mobility = scenario.online.mobility if scenario.planner == "online" else None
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
