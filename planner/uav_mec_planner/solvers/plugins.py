"""Methods and policies from a user's own Python file. Whatever goes wrong in one is told with its file and line."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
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
    """From `function(scenario, search)`, which returns a plan or yields better and better ones."""
    function = _load(path, name)

    def method(scenario: Scenario, search: Search) -> Iterator[Plan]:
        with _blaming(path):
            result = function(scenario, search)
            for plan in result if isinstance(result, Iterator) else [result]:
                if not isinstance(plan, Plan):
                    raise InputError(f"{path}: {name} gave a {type(plan).__name__}; return or yield plans")
                yield plan

    return method


def load_policy(path: Path, name: str) -> Callable[[Scenario], Callable[[Situation], Decision]]:
    """From `function(scenario, situation)`, which returns a decision."""
    function = _load(path, name)

    def decide(scenario: Scenario, situation: Situation) -> Decision:
        with _blaming(path):
            decision = deepcopy(function(scenario, deepcopy(situation)))  # it shares no array with the fleet
            if not isinstance(decision, Decision):
                raise InputError(f"{path}: {name} gave a {type(decision).__name__}; return a Decision")
            if fault := type_fault(decision) or decision_fault(scenario, decision):
                raise InputError(f"{path}: {name} gave an unsound decision: {fault}")
            return as_float64(decision)

    return lambda scenario: lambda situation: decide(scenario, situation)


def _load(path: Path, name: str) -> Any:
    module = ModuleType(f"uav_mec_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    source = read_text(path)
    with _blaming(path):
        exec(compile(source, str(path), "exec"), vars(module))
    if not callable(function := getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise InputError(
            f'{path}: there is no function "{name}"; {suggest(name, functions) if functions else "define it"}'
        )
    return function


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, InfeasibleError):
        raise
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        raise InputError(f"{path}{f', line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}") from None
