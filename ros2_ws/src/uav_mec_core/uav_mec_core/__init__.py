"""What every part of a fleet agrees on: scenarios, physics, sites and messages.

The few names that nearly every module uses are gathered here.
"""

from .arrays import Bools, Floats, Ints, Values
from .errors import InfeasibleError, InputError
from .scenario.scenario import Scenario

__all__ = ["Bools", "Floats", "InfeasibleError", "InputError", "Ints", "Scenario", "Values"]
