import ast
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = ("planner", "ground_station", "ros2_ws/src")
ROS = r"^(ros-|rclpy|launch)|-(msgs|srvs|interfaces)$"  # from the wheels, or from a system ROS 2
PARTS = {"pydantic-core"}  # of pydantic, which pins it


def plain(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def test_every_library_that_is_imported_is_declared():
    modules = set()
    for path in (
        path for source in SOURCES for path in (ROOT / source).glob("**/uav_mec_*/**/*.py") if path.name != "setup.py"
    ):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.split(".")[0])
    lists = (ROOT / "pyproject.toml").read_text().split("\ndependencies = ")[1].split("\n[tool")[0]
    required = re.findall(r'"([\w.-]+)[^"]*"', lists)
    owners, declared = packages_distributions(), {"uav-mec", *PARTS, *map(plain, required)}
    imported = {plain(name) for module in modules - sys.stdlib_module_names for name in owners.get(module, ())}
    assert {"numpy", "highspy"} <= imported
    assert {name for name in imported - declared if not re.search(ROS, name)} == set()


def test_the_onboard_install_is_a_part_of_the_full_one():
    def lines(path, start, end):
        return set(path.read_text().split(start)[1].split(end)[0].splitlines())

    full, onboard = ROOT / "pyproject.toml", ROOT / "ros2_ws" / "pyproject.toml"
    assert lines(onboard, "\ndependencies = [", "\n]") < lines(full, "\ndependencies = [", "\n]")
    assert lines(onboard, "\nrequires = [", "\n]") == lines(full, "\nrequires = [", "\n]")
