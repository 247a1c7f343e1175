"""Fills numba's cache, so that no node of a fleet compiles while the others wait. `make install` runs it too."""

import hashlib
import importlib
import importlib.metadata
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_PACKAGES = ("uav_mec_core", "uav_mec_ctrl", "uav_mec_planner", "uav_mec_ground", "uav_mec_sim")
_MODULES = ("uav_mec_planner.online.baselines", "uav_mec_sim.runner")  # which import every kernel of flight
_STAMP = Path(__file__).with_name("__pycache__") / f"kernels.{sys.implementation.cache_tag}.txt"


def warm(say: Callable[[str], object]) -> None:
    """In a process of its own, which takes numba's memory with it; and only if a source has changed since last time."""
    with suppress(OSError):
        if _STAMP.read_text() == _sources():
            return
    say("compiling the kernels; this takes about a minute, once")
    subprocess.run([sys.executable, "-m", __name__], check=False)  # whatever fails here, the nodes will report


def _sources() -> str:
    """numba too goes by the time of a file."""
    folders = [Path(str(importlib.import_module(package).__file__)).parent for package in _PACKAGES]
    times = sorted((str(path), path.stat().st_mtime_ns) for folder in folders for path in folder.rglob("*.py"))
    return hashlib.sha256(repr([importlib.metadata.version("numba"), times]).encode()).hexdigest()


if __name__ == "__main__":
    from uav_mec_planner.compiler import compile_kernels

    for module in _MODULES:
        importlib.import_module(module)
    compile_kernels()
    with suppress(OSError):  # a read-only install is checked before each flight
        _STAMP.parent.mkdir(exist_ok=True)
        _STAMP.write_text(_sources())
