"""The PPO example, where stable-baselines3 is installed."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "learning"


@pytest.mark.skipif(find_spec("stable_baselines3") is None, reason="needs the ppo extra")
def test_what_it_trains_serves_a_mission(tmp_path):
    subprocess.run([sys.executable, EXAMPLE / "train.py", "1"], cwd=tmp_path, check=True)
    command = [Path(sys.executable).with_name("uav-mec"), "simulate", "demo", "--out", "run"]
    subprocess.run([*command, "--method", f"{EXAMPLE / 'trained.py'}:policy"], cwd=tmp_path, check=True)
    tasks = json.loads((tmp_path / "run" / "summary.json").read_text())["tasks"]
    assert tasks["completed"] > 0.9 * tasks["arrived"]
