"""The one door from this package to those that a companion computer does not have."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from .processes.supervision import BAD_INPUT


def is_present() -> bool:
    """Whether the planner, the ground station and the simulator are installed too."""
    return find_spec("uav_mec_sim") is not None


def load(module: str, purpose: str) -> ModuleType:
    """Import a module of the full install. Where that is missing, end the process with an error that says so."""
    if not is_present():
        print(
            f"error: {purpose} needs the full install, and this is an onboard one; run `make install`", file=sys.stderr
        )
        sys.exit(BAD_INPUT)
    return import_module(module)
