"""The paper's relaxation P2, in which a device may be divided between UAVs; and what each baseline holds fixed."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from uav_mec_core import Floats

from ..layout import BAND, CPU


class Held(Enum):
    """The kind of variable that a baseline does not optimise."""

    NOTHING = auto()
    POSITIONS = auto()  # the UAVs stay at random points
    CPU = auto()  # a UAV's CPU is shared equally among its devices
    BAND = auto()  # a UAV's band is shared equally among its devices
    SPLIT = auto()  # the UAV and each edge cloud take equal shares of every task

    @property
    def equal_grant(self) -> int | None:
        """The column of the grants that is shared equally, if there is one."""
        return {Held.BAND: BAND, Held.CPU: CPU}.get(self)


@dataclass(frozen=True, eq=False)
class RelaxedPoint:
    """The paper's Ψ. A link that rounding has ruled out has no grants and no shares."""

    positions_m: Floats  # [U, 3] (q)
    grants: Floats  # [K, U, 2 + C]: shares of the band and the CPUs (B, f)
    shares: Floats  # [K, U, 1 + C]: shares of the task (α)

    @property
    def association(self) -> Floats:
        """The share [K, U] of each device that each UAV serves (β)."""
        return np.asarray(self.shares.sum(axis=2))

    def toward(self, target: "RelaxedPoint", step: float) -> "RelaxedPoint":
        """The point that lies a share `step` of the way to a target."""
        return RelaxedPoint(
            positions_m=self.positions_m + step * (target.positions_m - self.positions_m),
            grants=self.grants + step * (target.grants - self.grants),
            shares=self.shares + step * (target.shares - self.shares),
        )
