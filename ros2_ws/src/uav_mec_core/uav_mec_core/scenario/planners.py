"""The list of planners, and the models that each one's name stands for. No other code tests that name."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..physics.channel import (
    Channel,
    DedicatedBackhaulChannel,
    FleetBandChannel,
    InterferenceChannel,
    OutageChannel,
    ProbabilisticLosChannel,
)
from ..physics.workload import Batch, Fluid, Pieces, Stochastic, Workload

PlannerName = Literal["online", "makespan", "energy", "deadlines", "fairness"]


class Quantity(NamedTuple):
    name: str
    unit: str


@dataclass(frozen=True)
class Formulation:
    """A planner's problem: its physics, and the form of its answer."""

    channel: type[Channel]
    workload: type[Workload]
    flight: Literal["policy", "hover", "trajectory"]
    """Whether it decides slot by slot, or plans one hover point or a whole trajectory for each UAV."""
    partitioned_cpu: bool = False
    """Whether each device has its own part of a server's CPU. Otherwise they take turns on it."""
    maximises: bool = False
    fixed_wings: bool = False
    hard_deadlines: bool = False
    """Whether a plan that misses a deadline is invalid."""
    drains: bool = True
    """Whether a plan's service runs on past its end, for up to `mission.drain_s`, to finish the work in hand."""
    steady: bool = False
    """Whether its work keeps coming at the same rate, so that one UAV can relieve another."""
    fixed_horizon: bool = True
    """Whether the service lasts `time.horizon_s`. If not, it ends with its tasks, and the objective is its length."""


FORMULATIONS = {
    "online": Formulation(ProbabilisticLosChannel, Stochastic, "policy", fixed_wings=True, steady=True),
    "makespan": Formulation(OutageChannel, Batch, "hover", fixed_horizon=False),
    "energy": Formulation(
        DedicatedBackhaulChannel, Fluid, "hover", partitioned_cpu=True, hard_deadlines=True, steady=True
    ),
    "deadlines": Formulation(InterferenceChannel, Batch, "trajectory", maximises=True, drains=False),
    "fairness": Formulation(FleetBandChannel, Pieces, "trajectory", partitioned_cpu=True, fixed_wings=True),
}
OBJECTIVES = {
    "online": Quantity("mean power of a device", "W"),
    "makespan": Quantity("time until the last task is done", "s"),
    "energy": Quantity("computing and radio power of the busiest UAV", "W"),
    "deadlines": Quantity("devices served by their deadlines", "served"),
    "fairness": Quantity("weighted energy of the worst-off device and UAV", "J"),
}
NEEDED_COLUMNS = {  # beyond those that every scenario has
    "online": [("devices", "arrival_rate_hz")],
    "energy": [("devices", "arrival_rate_hz"), ("devices", "deadline_s")],
    "deadlines": [("devices", "deadline_s")],
    "fairness": [("uavs", "max_devices")],
}
