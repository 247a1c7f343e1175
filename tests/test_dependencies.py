import ast
import re
import sys
from importlib.metadata import packages_distributions, requires
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = ("planner", "ground_station", "ros2_ws/src/uav_mec_ctrl/uav_mec_ctrl")
PARTS = {"llvmlite", "pydantic-core"}  # of numba and of pydantic, which pin them


def plain(name):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", name)[0]).lower()


def test_every_library_that_is_imported_is_declared():
    modules = set()
    for path in (path for source in SOURCES for path in (ROOT / source).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.split(".")[0])
    owners, declared = packages_distributions(), {"uav-mec", *PARTS, *map(plain, requires("uav-mec"))}
    imported = {plain(name) for module in modules - sys.stdlib_module_names for name in owners.get(module, ())}
    assert {"numpy", "highspy"} <= imported
    assert {name for name in imported - declared if not name.startswith("ros-")} == set()
