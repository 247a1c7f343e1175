"""How each offline planner's plans are served, slot by slot."""

from importlib import import_module
from typing import cast

from .duty import Duty


def duty_of(planner: str) -> Duty:
    return cast(Duty, import_module(f".{planner}", __name__))
