"""The public names from which to write a method or an online policy of your own. docs/extending.md shows how."""

from .model.messages import Work
from .model.plan import DeadlinesPlan, EnergyPlan, FairnessPlan, MakespanPlan, uav_paths
from .model.situation import Allocation, Decision, Situation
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
