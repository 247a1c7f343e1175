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
        path, function = _file_and_function(name)
        return load_policy(path, function) if online else load_method(path, function)

    package = import_module("..online" if online else f".{planner}", __package__)
    if name not in package.METHODS:
        raise InputError(f'{planner} has no method "{name}"; {suggest(name, package.METHODS)}')
    if open_ground or online:
        location = package.METHODS[name]
    elif name == "default":
        location = "site:improve"
    else:
        raise InputError(
            f"method {name} takes the ground as open and flat; use default with a site, height_m or indoor"
        )
    module, function = location.split(":")
    return getattr(import_module(f".{module}", package.__name__), function)


def method_source(name: str) -> str:
    """The text of a user's method, so that its results can be told from those of an edited one."""
    if ":" not in name:
        return ""
    path, _ = _file_and_function(name)
    return read_text(path)


def _file_and_function(name: str) -> tuple[Path, str]:
    file, _, function = name.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'"{name}" names no method; write one of your own as FILE.py:FUNCTION')
    return Path(file), function
