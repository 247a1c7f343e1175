"""Fairness plans, slot by slot and in whole missions."""

from dataclasses import replace

import numpy as np
import pytest

from tests.missions import assert_safe, events, small
from uav_mec_core.messages.situation import Situation
from uav_mec_ground.execution.executors import all_done
from uav_mec_ground.execution.executors import fairness as executor
from uav_mec_planner import solve
from uav_mec_sim.runner import simulate

WING = {"airframe": "fixed_wing", "min_speed_mps": 10, "max_acceleration_mps2": 12, "max_devices": 2}
BASE = small("fairness", uavs=2, uav=WING, time={"horizon_s": 20}, weights={"devices": 100, "uavs": 0.001})
SCENARIO = BASE.replace(devices=[row.replace(task_bits=2e7, cpu_hz=1e9, tx_power_w=0.01) for row in BASE.devices[:6]])
PIECE_BITS = 1e6


@pytest.fixture(scope="module")
def plan():
    return solve(SCENARIO)


@pytest.fixture
def situation(plan):
    """Slot 3, on the plan."""
    zeros = {name: np.zeros(2) for name in ("wind_mps", "spent_j", "energy_queue_j")}
    return Situation(
        slot=3,
        available=np.ones(2, dtype=bool),
        positions_m=plan.positions_m[:, 3],
        velocities_mps=np.zeros((2, 3)),
        power_scale=np.ones(2),
        onboard_bits=np.zeros((2, 6)),
        device_positions_m=SCENARIO.device.xy_m,
        backlog_bits=np.full(6, PIECE_BITS),
        arrived_bits=np.full(6, 4 * PIECE_BITS),
        device_energy_j=np.arange(6.0),
        **zeros,
    )


def links(scenario, plan, situation):
    return [work.link_devices.tolist() for work in executor.allocate(scenario, plan, 0, situation).work]


def test_the_devices_of_a_uav_that_is_lost_or_astray_compute_locally(plan, situation):
    planned = [[k for k, row in enumerate(plan.devices) if row.uav_by_slot[3] == uav] for uav in SCENARIO.uav.ids]
    assert all(planned) and links(SCENARIO, plan, situation) == planned
    lost = replace(situation, available=np.array([False, True]))
    astray = replace(situation, positions_m=situation.positions_m + np.array([(90, 0, 0), (0, 0, 0)]))
    assert links(SCENARIO, plan, lost) == links(SCENARIO, plan, astray) == [[], planned[1]]
    assert executor.allocate(SCENARIO, plan, 0, lost).device_cpu_hz == pytest.approx(5e8)


def test_work_that_a_device_cannot_finish_gets_a_seat_after_the_horizon(plan, situation):
    late = replace(situation, slot=20, backlog_bits=PIECE_BITS * np.array([0, 0, 1, 0, 5, 0]))
    assert sorted(links(SCENARIO, plan, late)) == [[], [4]]
    assert not all_done(SCENARIO, late, 0.0)
    assert all_done(SCENARIO, replace(late, backlog_bits=np.zeros(6)), 0.0)


def test_what_remains_has_the_same_pieces_and_carries_the_energy_spent(plan, situation):
    left = executor.remaining(SCENARIO, plan, 0, replace(situation, available=np.zeros(2, dtype=bool)), 2)
    assert left.time.slots == 15
    assert left.device.task_bits == pytest.approx(15 * PIECE_BITS)
    assert left.device.spent_j == pytest.approx(np.arange(6) + 2 * 1e-28 * 5e8**3)
    assert executor.remaining(SCENARIO, plan, 0, situation, 17) is None


@pytest.mark.parametrize(("wind_mps", "tolerance"), [((0, 0), 1e-6), ((3, -3), 0.02)])
def test_the_flown_objective_is_the_planned_one(wind_mps, tolerance):
    apart = [uav.replace(x_m=x_m) for uav, x_m in zip(SCENARIO.uavs, (-100, 100), strict=True)]  # for clear run-ups
    scenario = SCENARIO.replace(uavs=apart, wind_mps=wind_mps)
    summary = simulate(scenario)
    assert_safe(summary, scenario)
    assert summary["objective"]["flown"] == pytest.approx(summary["objective"]["planned"], rel=tolerance)
    assert summary["bits"]["completed"] == pytest.approx(120 * PIECE_BITS)


@pytest.mark.parametrize(
    ("fault", "outcome", "most_lost_pieces"),
    [
        ({"kind": "failure"}, "degraded", 4),
        ({"kind": "link_loss", "duration_s": 5}, "completed", 0),
        ({"kind": "extra_power", "factor": 1.3}, "completed", 0),
    ],
)
def test_a_fault_brings_a_new_plan_and_the_work_gets_done(fault, outcome, most_lost_pieces):
    summary = simulate(SCENARIO.replace(faults=[{"at_s": 3, "uav": "u0"} | fault]))
    assert_safe(summary, SCENARIO)
    assert summary["outcome"] == outcome
    assert len(events(summary, "plan")) > 1 and not events(summary, "planner_failed")
    assert summary["bits"]["completed"] >= (120 - most_lost_pieces) * PIECE_BITS - 1
