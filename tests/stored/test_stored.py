"""What users stored with a release must open in every later one. Add folders here; never change one."""

import shutil
from pathlib import Path

import pytest

from uav_mec_bringup.cli import main
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import check, load_plan, load_scenario


@pytest.mark.parametrize("stored", sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name)
def test_a_stored_scenario_plan_and_run_still_open(stored, tmp_path):
    run = RunFolder(shutil.copytree(stored / "run", tmp_path / "run"))
    assert load_scenario(stored / "fleet.yaml") == run.scenario()  # so its seed still draws the same rows
    verdict = check(load_scenario(run.problem_path(0)), load_plan(run.plan_path(0)))
    assert (verdict.violations, verdict.objective) == ([], pytest.approx(run.summary()["objective"]["planned"]))
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(run.path)])
    assert "west" in (run.path / "report.html").read_text()
