import numpy as np
import pytest

from uav_mec_ctrl.simulation.runner import simulate
from uav_mec_planner import Scenario

EXTRA_POWER = [{"at_s": 2, "uav": "u0", "kind": "extra_power", "factor": 1.3}]


def mission(**changes):
    """Two CPUs that cannot do all the work, so that some is relayed."""
    points = np.random.default_rng(0).uniform(-100, 100, (6, 2)).tolist()
    task = {"task_bits": 4e6, "cycles_per_bit": 200, "deadline_s": 2, "arrival_rate_hz": 0.4}
    keys = {
        "planner": "energy",
        "airspace": {"x_m": (-150, 150), "y_m": (-150, 150), "altitude_m": (30, 30)},
        "time": {"horizon_s": 40},
        "radio": {"bandwidth_hz": 3e6},
        "uavs": [{"id": f"u{n}", "x_m": 20 * n, "y_m": 0, "cpu_hz": 1e9} for n in range(2)],
        "devices": [{"id": f"d{n}", "x_m": x, "y_m": y} | task for n, (x, y) in enumerate(points)],
        "edge_clouds": [{"id": "cloud", "x_m": 150, "y_m": 0, "cpu_hz": 1e10}],
    }
    return Scenario(**keys | changes)


def kinds(summary):
    return [event["kind"] for event in summary["events"]]


def work_j(summary):
    return [uav["energy_j"]["compute"] + uav["energy_j"]["radio"] for uav in summary["uavs"]]


def assert_all_done(summary):
    bits = summary["bits"]
    assert bits["arrived"] == pytest.approx(6 * 4e6 * 0.4 * 40)
    assert bits["completed"] + bits["lost"] == pytest.approx(bits["arrived"])


@pytest.mark.parametrize(
    "changes", [{}, {"time": {"horizon_s": 40, "slot_s": 0.5}, "radio": {"noise_dbm_per_hz": -165}}]
)
def test_the_flown_load_is_the_planned_one(changes):
    summary = simulate(mission(**changes))
    assert summary["outcome"] == "completed"
    assert summary["objective"]["flown"] == pytest.approx(summary["objective"]["planned"], rel=1e-3)
    assert_all_done(summary)


def test_the_rest_take_over_from_a_failed_uav_with_stretched_deadlines():
    summary = simulate(mission(radio={"bandwidth_hz": 1e6}, faults=[{"at_s": 10, "uav": "u0", "kind": "failure"}]))
    assert summary["outcome"] == "degraded"
    assert "deadlines_stretched" in kinds(summary)
    assert summary["bits"]["lost"] < 0.05 * summary["bits"]["arrived"]
    assert_all_done(summary)


def test_work_moves_away_from_a_uav_that_draws_too_much():
    replanned, kept = (simulate(mission(faults=EXTRA_POWER, mission={"replan": replan})) for replan in (True, False))
    assert "replan" in kinds(replanned)
    assert work_j(replanned)[0] < 0.7 * work_j(kept)[0]
    assert replanned["bits"]["lost"] == 0
    assert_all_done(replanned)
