"""Planning for fleets of UAVs that carry edge servers.

The names in `__all__` are the public interface, and stay compatible. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from uav_mec_core import InfeasibleError, InputError, Scenario

from .check import Verdict, check
from .files.plans import load_plan, save_plan
from .files.scenario.loading import load_scenario
from .plans.plan import Plan

if TYPE_CHECKING:
    from .solvers import solve

__all__ = [
    "InfeasibleError",
    "InputError",
    "Plan",
    "Scenario",
    "Verdict",
    "check",
    "load_plan",
    "load_scenario",
    "save_plan",
    "solve",
]


def __getattr__(name: str) -> object:
    """Import `solve` on first use, so that a companion computer never loads a solver."""
    if name == "solve":
        return import_module(".solvers", __name__).solve
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
