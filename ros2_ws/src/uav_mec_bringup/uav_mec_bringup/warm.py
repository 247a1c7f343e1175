"""Fills numba's cache, so that no node of a fleet compiles while the others wait. `make install` runs it too."""

import importlib
import importlib.metadata
import os
import re
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

from uav_mec_planner.compiler import compile_kernels, mission_kernels

from .sources import digest, source_files

_STAMP = Path(__file__).with_name("__pycache__") / f"kernels.{sys.implementation.cache_tag}.txt"
_KERNEL_MARK = re.compile(r"^@kernel", re.MULTILINE)
_MOST_WORKERS = 4  # each takes some hundreds of megabytes


def warm(show: Callable[[str], object]) -> None:
    """Compile the kernels, if a source has changed. A process of its own does it, and takes numba's memory with it."""
    with suppress(OSError):
        if _STAMP.read_text() == _stamp_text():
            return
    show("compiling the kernels; this takes up to half a minute, once")
    subprocess.run([sys.executable, "-m", __name__], check=False)  # whatever fails here, the nodes will report


def kernel_modules() -> list[str]:
    """The names of all modules that define a kernel."""
    return [name for name, path in source_files().items() if _KERNEL_MARK.search(path.read_text(encoding="utf-8"))]


def _stamp_text() -> str:
    """What the cache was filled for. It goes by the paths and times of the files, as numba does."""
    times_ns = [(str(path), path.stat().st_mtime_ns) for path in source_files().values()]
    return digest([importlib.metadata.version("numba"), times_ns])


def main() -> None:
    for module in kernel_modules():
        with suppress(ImportError):  # it needs an extra that is not installed, so no flight can use it
            importlib.import_module(module)
    with ProcessPoolExecutor(min(os.cpu_count() or 1, _MOST_WORKERS)) as pool:
        list(pool.map(compile_kernels, mission_kernels()))
    with suppress(OSError):  # a read-only install is checked before each flight
        _STAMP.parent.mkdir(exist_ok=True)
        _STAMP.write_text(_stamp_text())


if __name__ == "__main__":
    main()
