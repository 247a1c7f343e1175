"""`Search`, which a method is given besides its scenario, and the type of a method."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from uav_mec_core import Scenario

from ..plans.plan import Plan, Status


class SolverError(RuntimeError):
    """A numerical solver failed or was inaccurate. `solve` then returns the best valid plan so far."""


@dataclass
class Search:
    """One run of a method: its randomness, its clock and the plan that it may start from."""

    rng: np.random.Generator
    time_limit_s: float = math.inf
    start: Plan | None = None
    """An earlier plan. It may be invalid now, or have other UAVs and devices; match its rows by id."""
    bound: float | None = None
    """The planner's proven bound, at which a search may stop."""
    started_s: float = field(default_factory=time.perf_counter)
    status: Status = "converged"
    """Why the method stops. One that ends for want of trials, or early to keep the time limit, says so here."""

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self.started_s

    @property
    def left_s(self) -> float:
        return self.time_limit_s - self.elapsed_s

    @property
    def expired(self) -> bool:
        return self.left_s <= 0


Method: TypeAlias = Callable[[Scenario, Search], Iterator[Plan]]
"""A method yields a first plan soon and then better ones. It returns once it converges or the search expires."""
