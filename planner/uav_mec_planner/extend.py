"""The public names from which to write a method or an online policy of your own. docs/extending.md shows how."""

from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Decision, Situation

from .plans.plan import DeadlinesPlan, EnergyPlan, FairnessPlan, MakespanPlan, uav_paths
from .solvers.search import Search

__all__ = [
    "Allocation",
    "DeadlinesPlan",
    "Decision",
    "EnergyPlan",
    "FairnessPlan",
    "MakespanPlan",
    "Search",
    "Situation",
    "Work",
    "uav_paths",
]
