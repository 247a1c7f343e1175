"""The workload models: when tasks reach the devices. Only the simulator draws from them."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Values

if TYPE_CHECKING:
    from ..scenario.scenario import Scenario

_DRAWS = 2048  # at a time, since NumPy takes as long to begin as to make 200


class Workload(ABC):
    """One run's arrivals."""

    def __init__(self, scenario: "Scenario", rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self._task_bits = scenario.device.task_bits
        self._slots = scenario.time.slots
        self._mean = scenario.device.arrival_rate_hz * scenario.time.slot_s  # tasks in a slot

    def bits(self, slot: int) -> Floats:
        """What reaches each device at the start of a slot of service. Call it once for each slot, in order."""
        return self._task_bits * (self._tasks(slot) if slot < self._slots else 0.0)

    @abstractmethod
    def _tasks(self, slot: int) -> Values:
        """How many tasks reach each device in that slot."""


class Batch(Workload):
    """Each device has one task, from the start."""

    def _tasks(self, slot: int) -> Values:
        return float(slot == 0)


class Pieces(Workload):
    """Each device has one task, of which an equal piece comes in every slot."""

    def _tasks(self, slot: int) -> Values:
        return 1 / self._slots


class Fluid(Workload):
    """Work flows in steadily at its mean rate."""

    def _tasks(self, slot: int) -> Values:
        return self._mean


class Stochastic(Workload):
    """Whole tasks by a Poisson or Bernoulli process, or from a trace that each device replays from its own offset."""

    def __init__(self, scenario: "Scenario", rng: np.random.Generator) -> None:
        super().__init__(scenario, rng)
        self._drawn: list[Floats] = []  # for the slots to come, last first
        trace = scenario.online.arrivals
        if not isinstance(trace, str):
            # Its times are kept in mean gaps, so that a loop of n arrivals lasts n.
            times_s = np.sort(trace.times_s)
            self._trace = (times_s - times_s[0]) * (len(times_s) - 1) / max(np.ptp(times_s), 1e-12)
            self._offsets = rng.uniform(0, len(times_s), len(scenario.devices))

    def _tasks(self, slot: int) -> Values:
        if not self._drawn:
            self._drawn = list(self._draw(slot).astype(float)[::-1])
        return self._drawn.pop()

    def _draw(self, slot: int) -> NDArray[Any]:
        """The tasks [n, K] of several slots from that one on: the same as one slot at a time would give."""
        kind = self._scenario.online.arrivals
        devices = len(self._mean)
        slots = max(_DRAWS // devices, 1)
        if kind == "poisson":
            return self._rng.poisson(self._mean, (slots, devices))
        if kind == "bernoulli":
            return self._rng.random((slots, devices)) < self._mean
        elapsed_gaps = np.arange(slot, slot + slots + 1)[:, None] * self._mean
        return np.diff(self._replayed(elapsed_gaps), axis=0)

    def _replayed(self, gaps: Floats) -> Floats:
        """How many of the trace's arrivals lie before each device's offset plus so many mean gaps."""
        loops, into = np.divmod(self._offsets + gaps, len(self._trace))
        return np.asarray(loops * len(self._trace) + np.searchsorted(self._trace, into))


def overlap_warning(scenario: "Scenario") -> str:
    """Where a plan for one task at a time understates a steady flow's load, a sentence that says so; or else none."""
    if scenario.formulation.workload is not Fluid:
        return ""
    tasks = scenario.device.arrival_rate_hz * scenario.device.deadline_s
    count = int((tasks > 1 + 1e-9).sum())
    if not count:
        return ""
    return (
        f"arrival_rate_hz × deadline_s is above 1 for {count:,} of {len(tasks):,} devices (up to {tasks.max():.3g} for "
        f"{scenario.device.ids[int(tasks.argmax())]}), so tasks overlap, and the objective understates the load if "
        "a planned rate is below its flow; lower deadline_s to 1 / arrival_rate_hz to plan for that load."
    )
