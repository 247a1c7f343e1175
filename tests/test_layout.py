"""The rules of docs/architecture.md that the import rules cannot state."""

import ast
import re
from pathlib import Path

import uav_mec_bringup
import uav_mec_core
import uav_mec_ctrl
import uav_mec_ground
import uav_mec_planner
import uav_mec_sim

PACKAGES = (uav_mec_core, uav_mec_ctrl, uav_mec_planner, uav_mec_ground, uav_mec_sim, uav_mec_bringup)
SOURCES = {path: path.read_text() for package in PACKAGES for path in Path(package.__file__).parent.rglob("*.py")}


def test_no_code_compares_a_planners_name():
    assert not [path for path, text in SOURCES.items() if re.search(r"""planner"?\]? (==|!=|in|not in) [("']""", text)]


def test_every_module_says_what_it_is():
    assert not [path for path, text in SOURCES.items() if not ast.get_docstring(ast.parse(text))]


def test_the_architecture_page_names_only_files_that_exist():
    page = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text()
    named = set(re.findall(r"`([\w/]+\.py)`", page))
    assert len(named) > 20
    assert not [name for name in named if not any(path.as_posix().endswith(f"/{name}") for path in SOURCES)]
