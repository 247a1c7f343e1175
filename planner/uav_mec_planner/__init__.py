"""Planning for fleets of UAVs that carry edge servers.

The names in `__all__` are the public interface, and stay compatible. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from uav_mec_core import InfeasibleError, InputError

from .check import Verdict, check  # not on first use, as importing the package `check` would then hide the function

if TYPE_CHECKING:
    from uav_mec_core import Scenario

    from .files.plans import load_plan, save_plan
    from .files.scenario.loading import load_scenario
    from .plans.plan import Plan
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

_LOADED_ON_FIRST_USE = {  # the module of each name that is slow to import
    "Plan": ".plans.plan",
    "Scenario": "uav_mec_core",
    "load_plan": ".files.plans",
    "load_scenario": ".files.scenario.loading",
    "save_plan": ".files.plans",
    "solve": ".solvers",
}


def __getattr__(name: str) -> object:
    """Import a public name on first use, so that a program waits only for what it needs."""
    if name not in _LOADED_ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(_LOADED_ON_FIRST_USE[name], __name__)
    return getattr(module, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
