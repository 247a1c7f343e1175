"""Finds a method, or an online policy, by its name: one of ours, or `FILE.py:FUNCTION`."""

from importlib import import_module
from pathlib import Path
from typing import Any

from uav_mec_core import InputError
from uav_mec_core.errors import suggest
from uav_mec_core.scenario.planners import FORMULATIONS

from ..files.disk import read_text
from .plugins import load_method, load_policy


def find_method(planner: str, name: str, open_ground: bool = True) -> Any:
    """The function that `--method NAME` means for this planner."""
    online = FORMULATIONS[planner].flight == "policy"
    if ":" in name or name.endswith(".py"):
        return (load_policy if online else load_method)(*_file_and_function(name))
    package = import_module("..online" if online else f".{planner}", __package__)
    if name not in package.METHODS:
        raise InputError(f'{planner} has no method "{name}"; {suggest(name, package.METHODS)}')
    if not open_ground and not online and name != "default":
        raise InputError(
            f"method {name} takes the ground as open and flat; use default with a site, height_m or indoor"
        )
    module, function = (package.METHODS[name] if open_ground or online else "site:improve").split(":")
    return getattr(import_module(f".{module}", package.__name__), function)


def method_source(name: str) -> str:
    """The text of a user's method, so that its results can be told from those of an edited one."""
    return read_text(_file_and_function(name)[0]) if ":" in name else ""


def _file_and_function(name: str) -> tuple[Path, str]:
    file, _, function = name.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'"{name}" names no method; write one of your own as FILE.py:FUNCTION')
    return Path(file), function
