"""The manual's examples are run as a reader would run them, and its references are held against the code."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from uav_mec_bringup.cli import main
from uav_mec_planner import load_scenario
from uav_mec_planner.files.scenario.schema import scenario_schema

ROOT = Path(__file__).parents[2]
PAGES = {str(path.relative_to(ROOT)): path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}
REFERENCE = [page for page in PAGES if not page.startswith(("docs/guides/", "docs/tasks"))]  # see test_guides.py
# hardware, hosts, a reader's files, minutes or a running fleet
NEEDS_MORE = ("--arm", "--sitl", "tcp://", "SCENARIO", "LOG", "--method paper", "uav-mec fleet ")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("uav-mec ")]
    return [re.sub(r"\s+#.*", "", line) for line in lines]


def run(line, folder):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(line, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"


@pytest.mark.parametrize("page", sorted(page for page in REFERENCE if commands(page)))
def test_the_commands_of_a_page_work(page, tmp_path, capsys):
    if page == "docs/extending.md":
        (tmp_path / "mine.py").write_text(blocks(page, "python")[0])
    lines = []
    for line in commands(page):
        with pytest.raises(SystemExit):
            main([shlex.split(line)[1], "--help"])
        offered = capsys.readouterr().out
        assert [flag for flag in re.findall(r"--[a-z-]+", line) if flag not in offered] == []
        if not any(word in line for word in NEEDS_MORE):  # a flight need not wait for the wall clock here
            lines.append(re.sub(r" --speed \S+", "", line) + " --speed max" if " fly " in line else line)
    for line in dict.fromkeys(lines):
        run(line, tmp_path)


def test_the_python_examples_run(tmp_path):
    run("uav-mec simulate makespan --out run", tmp_path)
    for index, source in enumerate(source for page in REFERENCE for source in blocks(page, "python")):
        (tmp_path / f"example{index}.py").write_text(source)
        run(f"python example{index}.py", tmp_path)
    assert json.loads((tmp_path / "plan.json").read_text())["planner"] == "makespan"


def test_the_reference_scenario_loads(tmp_path):
    (tmp_path / "fleet.yaml").write_text(blocks("docs/scenario.md", "yaml")[0])
    assert len(load_scenario(tmp_path / "fleet.yaml").devices) == 20


def test_the_published_schema_and_the_reference_have_every_key():
    schema = scenario_schema()
    assert json.loads((ROOT / "docs/scenario.schema.json").read_text()) == schema, "run: uav-mec schema > that file"
    keys = {key for kind in [schema, *schema["$defs"].values()] for key in kind["properties"]}
    text = PAGES["docs/scenario.md"] + PAGES["docs/safety.md"] + PAGES["docs/sites.md"]
    assert [key for key in keys if not re.search(rf"[`.{{]{key}[`.:]", text)] == []


@pytest.mark.parametrize("page", sorted(PAGES))
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", PAGES[page]):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
