"""Finds a method, or an online policy, by its name."""

from importlib import import_module
from typing import Any

from ..model.errors import InputError, suggest


def find_method(planner: str, name: str) -> Any:
    """The function that `--method NAME` means for this planner."""
    package = import_module("..online" if planner == "online" else f".{planner}", __package__)
    if name not in package.METHODS:
        known = ", ".join(package.METHODS)
        raise InputError(f'{planner} has no method "{name}"; {suggest(name, package.METHODS)} It has: {known}')
    module, function = package.METHODS[name].split(":")
    return getattr(import_module(f".{module}", package.__name__), function)
