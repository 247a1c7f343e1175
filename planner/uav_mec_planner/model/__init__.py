"""What every part agrees on: scenarios, physics, plans and messages. Needs only NumPy and pydantic.

The few names that nearly every module uses are gathered here.
"""

from .arrays import Bools, Floats, Ints, Values
from .errors import InfeasibleError, InputError
from .plan import Plan
from .scenario import Scenario

__all__ = ["Bools", "Floats", "InfeasibleError", "InputError", "Ints", "Plan", "Scenario", "Values"]
