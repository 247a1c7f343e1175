"""The product's own source files, by which results and compiled code are told from those of another version."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path

PACKAGES = ("uav_mec_core", "uav_mec_ctrl", "uav_mec_planner", "uav_mec_ground", "uav_mec_sim", "uav_mec_bringup")

_DIGEST_LENGTH = 24


def source_files() -> dict[str, Path]:
    """The file of each module, by the module's name."""
    files = {}
    for package in PACKAGES:
        folder = Path(import_module(package).__path__[0])
        for path in sorted(folder.rglob("*.py")):
            parts = path.relative_to(folder).with_suffix("").parts
            name = ".".join([package, *parts]).removesuffix(".__init__")
            files[name] = path
    return files


@cache
def source_digest() -> str:
    """A digest of all the source. It is the same wherever and whenever that was installed."""
    return digest([(name, path.read_bytes()) for name, path in source_files().items()])


def digest(value: object) -> str:
    """A short digest of a value's `repr`."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:_DIGEST_LENGTH]
