"""Plans, as they stand in JSON. `check` judges their values; only their shape is enforced here."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import ConfigDict, Field

from uav_mec_core.arrays import Floats, Ints
from uav_mec_core.scenario.planners import FORMULATIONS
from uav_mec_core.scenario.record import Name, Record

Status: TypeAlias = Literal["converged", "iteration_limit", "time_limit", "solver_failed"]


class PlanRecord(Record):
    model_config = ConfigDict(extra="ignore")  # other programs may add to a plan


class UavPath(PlanRecord):
    id: Name
    positions_m: list[tuple[float, float, float]] = Field(min_length=1)
    """One position for a UAV that hovers, or N + 1."""


class BasePlan(PlanRecord):
    """What all plans share. A method fills in `uavs` and `devices`; `solve` fills in the rest."""

    format: Literal[1] = 1
    planner: str
    method: str = "default"
    objective: float | None = None
    """The plan's true value."""
    bound: float | None = None
    """A proven limit on the value of any plan."""
    solve_s: float = 0.0
    status: Status = "converged"
    """Why the method stopped. The plan is valid in each case."""
    progress: list[tuple[float, float]] = []
    """The time and objective of each improvement."""
    uavs: list[UavPath]

    @property
    def positions_m(self) -> Floats:
        """All positions, as [U, 1 or N + 1, 3]."""
        return np.array([uav.positions_m for uav in self.uavs], dtype=float)

    @property
    def gap(self) -> float | None:
        """The distance from the objective to the bound, as a share of the larger. Below 0, the bound is wrong."""
        if self.objective is None or self.bound is None:
            return None
        sense = -1 if FORMULATIONS[self.planner].maximises else 1
        larger = max(abs(self.objective), abs(self.bound))
        return (sense * self.objective - sense * self.bound) / (larger or 1.0)


def uav_paths(ids: tuple[str, ...], positions_m: Floats) -> list[UavPath]:
    """The `uavs` of a plan.

    Args:
        ids: The UAVs, usually `scenario.uav.ids`.
        positions_m: Their hover points [U, 3], or their trajectories [U, N + 1, 3].
    """
    paths = positions_m.reshape(len(ids), -1, 3).tolist()
    return [UavPath(id=uav, positions_m=path) for uav, path in zip(ids, paths, strict=True)]


class MakespanDevice(PlanRecord):
    id: Name
    uav: Name


class MakespanPlan(BasePlan):
    planner: Literal["makespan"] = "makespan"
    devices: list[MakespanDevice]


class Onboard(PlanRecord):
    share: float
    cpu_hz: float


class Relayed(Onboard):
    edge_cloud: Name


class EnergyDevice(PlanRecord):
    id: Name
    uav: Name
    bandwidth_hz: float
    onboard: Onboard
    relayed: list[Relayed] = []


class EnergyColumns(NamedTuple):
    """The devices' rows of an `energy` plan, as arrays."""

    owner: Ints  # [K]: each device's UAV
    bandwidth_hz: Floats  # [K]
    shares: Floats  # [K, 1 + C], with on board first
    cpu_hz: Floats  # [K, 1 + C]


class EnergyPlan(BasePlan):
    planner: Literal["energy"] = "energy"
    devices: list[EnergyDevice]

    def columns(self, uavs: tuple[str, ...], clouds: tuple[str, ...]) -> EnergyColumns:
        """The rows as arrays, with UAVs and edge clouds numbered as in those ids."""
        shape = (len(self.devices), 1 + len(clouds))
        shares = np.zeros(shape)
        cpu_hz = np.zeros(shape)
        for device, row in enumerate(self.devices):
            shares[device, 0] = row.onboard.share
            cpu_hz[device, 0] = row.onboard.cpu_hz
            for part in row.relayed:
                branch = 1 + clouds.index(part.edge_cloud)
                shares[device, branch] = part.share
                cpu_hz[device, branch] = part.cpu_hz
        return EnergyColumns(
            owner=np.array([uavs.index(row.uav) for row in self.devices]),
            bandwidth_hz=np.array([row.bandwidth_hz for row in self.devices]),
            shares=shares,
            cpu_hz=cpu_hz,
        )


class Link(PlanRecord):
    uav: Name
    airtime: list[float]
    cpu_hz: list[float]


class DeadlinesDevice(PlanRecord):
    id: Name
    served: bool
    tx_power_w: list[float]
    cpu_hz: list[float]
    links: list[Link] = []


class DeadlinesPlan(BasePlan):
    planner: Literal["deadlines"] = "deadlines"
    devices: list[DeadlinesDevice]


class FairnessDevice(PlanRecord):
    id: Name
    uav_by_slot: list[Name | None]


class FairnessPlan(BasePlan):
    planner: Literal["fairness"] = "fairness"
    devices: list[FairnessDevice]


Plan: TypeAlias = MakespanPlan | EnergyPlan | DeadlinesPlan | FairnessPlan
