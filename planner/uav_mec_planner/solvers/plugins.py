"""Methods and policies from a user's own Python file. Whatever goes wrong in one is reported with its file and line."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from uav_mec_core import InfeasibleError, InputError, Scenario
from uav_mec_core.errors import suggest
from uav_mec_core.messages.situation import Decision, Situation

from ..check.decision import as_float64, decision_fault, type_fault
from ..files.disk import read_text
from ..plans.plan import Plan
from .search import Method, Search


def load_method(path: Path, name: str) -> Method:
    """Load a method from a user's `function(scenario, search)`, which returns a plan or yields ever better ones."""
    function = _load_function(path, name)

    def method(scenario: Scenario, search: Search) -> Iterator[Plan]:
        with _reporting_errors(path):
            result = function(scenario, search)
            plans = result if isinstance(result, Iterator) else [result]
            for plan in plans:
                if not isinstance(plan, Plan):
                    raise InputError(f"{path}: {name} gave a {type(plan).__name__}; return or yield plans")
                yield plan

    return method


def load_policy(path: Path, name: str) -> Callable[[Scenario], Callable[[Situation], Decision]]:
    """Load an online policy from a user's `function(scenario, situation)`, which returns a decision."""
    function = _load_function(path, name)

    def decide(scenario: Scenario, situation: Situation) -> Decision:
        with _reporting_errors(path):
            # The copies keep the user's code from sharing any array with the fleet.
            decision = deepcopy(function(scenario, deepcopy(situation)))
            if not isinstance(decision, Decision):
                raise InputError(f"{path}: {name} gave a {type(decision).__name__}; return a Decision")
            fault = type_fault(decision) or decision_fault(scenario, decision)
            if fault:
                raise InputError(f"{path}: {name} gave an unsound decision: {fault}")
            return as_float64(decision)

    def policy_for(scenario: Scenario) -> Callable[[Situation], Decision]:
        return partial(decide, scenario)

    return policy_for


def _load_function(path: Path, name: str) -> Any:
    """Run a Python file as a module, and return its function of that name."""
    module = ModuleType(f"uav_mec_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    source = read_text(path)
    with _reporting_errors(path):
        exec(compile(source, str(path), "exec"), vars(module))
    function = getattr(module, name, None)
    if not callable(function):
        defined = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        advice = suggest(name, defined) if defined else "define it"
        raise InputError(f'{path}: there is no function "{name}"; {advice}')
    return function


@contextmanager
def _reporting_errors(path: Path) -> Iterator[None]:
    """Turn an exception from a user's file into an `InputError` that names the file and line."""
    try:
        yield
    except (InputError, InfeasibleError):
        raise
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
