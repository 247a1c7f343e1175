"""A user's policy runs in the planner's process, where no kernel need be compiled."""

import subprocess
import sys

import pytest

POLICY = """
import numpy as np
from uav_mec_planner.extend import Allocation, Decision, Work

def policy(scenario, situation):
    none = np.zeros(len(scenario.devices))
    work = (Work({}, np.ones(1), np.ones(1)),) * len(scenario.uavs)
    return Decision(Allocation(work, none, none), np.zeros((len(work), 1, 3)))
"""
ASK = """
from uav_mec_planner import load_scenario
from uav_mec_planner.requests import DecideRequest, LocalPlanner
print(LocalPlanner().answer(DecideRequest(load_scenario("demo"), "mine.py:policy", None)))
"""


@pytest.mark.parametrize(
    ("devices", "sound"), [("np.array([1], np.int32)", True), ("np.ones(1)", False), ("[1]", False)]
)
def test_work_that_is_not_in_arrays_of_the_right_kind_is_blamed_on_the_file(tmp_path, devices, sound):
    (tmp_path / "mine.py").write_text(POLICY.format(devices))
    answer = subprocess.run(
        [sys.executable, "-c", ASK], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    assert (
        answer.startswith("Decision") if sound else "mine.py: policy gave an unsound decision: link_devices" in answer
    )
