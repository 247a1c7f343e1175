"""Deadlines plans in whole missions, and what is left of them for a re-plan."""

from dataclasses import replace

import numpy as np
import pytest

from uav_mec_core.messages.situation import Situation
from uav_mec_ground.execution.executors import deadlines as executor
from uav_mec_planner import Scenario, solve
from uav_mec_sim.runner import simulate

DEVICE = {"task_bits": 3e7, "cycles_per_bit": 1000, "cpu_hz": 2e8, "energy_budget_j": 0.4}
SPOTS = [(-150, 40, 14), (160, -30, 15), (-60, 170, 30), (90, 150, 32), (0, -160, 50), (50, 50, 0.5)]
SCENARIO = Scenario(
    planner="deadlines",
    airspace={"x_m": (-200, 200), "y_m": (-200, 200), "altitude_m": (30, 50)},
    time={"horizon_s": 40},
    radio={"bandwidth_hz": 2e6, "reference_gain_db": -60, "noise_dbm": -105, "rician_k": 20},
    uavs=[{"id": f"u{n}", "x_m": 30 * n, "y_m": 0, "cpu_hz": 4e9, "max_acceleration_mps2": 4} for n in range(2)],
    devices=[{"id": f"d{n}", "x_m": x, "y_m": y, "deadline_s": due} | DEVICE for n, (x, y, due) in enumerate(SPOTS)],
)


@pytest.fixture(scope="module")
def plan():
    return solve(SCENARIO)


@pytest.fixture
def situation(plan):
    """Slot 0, on station."""
    uavs, bits = np.ones(2), SCENARIO.device.task_bits
    return Situation(
        slot=0,
        available=uavs > 0,
        positions_m=plan.positions_m[:, 0],
        velocities_mps=np.zeros((2, 3)),
        wind_mps=np.zeros(2),
        power_scale=uavs,
        spent_j=0 * uavs,
        energy_queue_j=0 * uavs,
        onboard_bits=np.zeros((2, len(bits))),
        device_positions_m=SCENARIO.device.xy_m,
        backlog_bits=bits,
        arrived_bits=bits,
        device_energy_j=0 * bits,
    )


def with_fault(**fault):
    summary = simulate(SCENARIO.replace(faults=[{"uav": "u0"} | fault]))
    kinds = [event["kind"] for event in summary["events"]]
    assert "replan" in kinds and "planner_failed" not in kinds
    assert summary["min_separation_m"] >= SCENARIO.airspace.separation_m
    return summary


@pytest.mark.parametrize(("method", "wind_mps"), [("default", (0, 0)), ("default", (4, -3)), ("paper", (0, 0))])
def test_what_is_planned_is_flown(method, wind_mps):
    objective = simulate(SCENARIO.replace(wind_mps=wind_mps), method)["objective"]
    assert objective["flown"] == objective["planned"] >= 4


def test_the_survivor_of_a_failure_takes_over():
    summary = with_fault(kind="failure", at_s=0)
    assert summary["outcome"] == "degraded"
    assert 3 <= summary["objective"]["flown"] < summary["objective"]["planned"]


def test_service_resumes_after_a_lost_link():
    summary = with_fault(kind="link_loss", at_s=3, duration_s=6)
    assert summary["outcome"] == "completed" and summary["objective"]["flown"] >= 4


@pytest.mark.parametrize("at_s", [0, 5, 11])
def test_a_replan_for_extra_power_loses_no_device(at_s):
    objective = with_fault(kind="extra_power", at_s=at_s, factor=1.4)["objective"]
    assert objective["flown"] == objective["planned"]


def test_what_remains_accounts_for_every_bit_and_joule(plan, situation):
    left = executor.remaining(SCENARIO, plan, 0, situation, 2)
    assert (left.time.slots, left.due_slots.tolist()) == (38, [12, 13, 28, 30, 38])
    rows = plan.devices[:5]
    local_bits = sum(sum(row.cpu_hz[:2]) for row in rows) / 1000
    offloaded_bits = 5 * 3e7 - local_bits - left.device.task_bits.sum()
    computed_bits = sum(sum(link.cpu_hz[:2]) for row in rows for link in row.links) / 1000
    assert sum(sum(uav.reserved_cpu_hz) for uav in left.uavs) / 1000 == pytest.approx(offloaded_bits - computed_bits)
    assert offloaded_bits > computed_bits > 0
    spent_j = [sum(row.tx_power_w[:2]) + 1e-28 * sum(hz**3 for hz in row.cpu_hz[:2]) for row in rows]
    assert 0.4 - left.device.energy_budget_j == pytest.approx(spent_j)
    assert executor.remaining(SCENARIO, plan, 0, replace(situation, slot=38), 2) is None


def test_bits_on_board_make_way_for_more_urgent_ones(plan, situation):
    uav = SCENARIO.uav.ids.index(plan.devices[0].links[0].uav)
    situation.onboard_bits[uav, 4] = 2.8e7  # seven slots of work, due last
    reserved_hz = executor.remaining(SCENARIO, plan, 0, situation, 1).uavs[uav].reserved_cpu_hz
    assert sum(reserved_hz) >= 2.4e10 and len(reserved_hz) > 12


def test_a_uav_out_of_reach_gets_no_work_and_strands_its_bits(plan, situation):
    situation.onboard_bits[:, 2] = 1e6
    lost = replace(situation, available=np.array([False, False]))
    allocation = executor.allocate(SCENARIO, plan, 0, lost)
    assert not allocation.device_tx_power_w.any() and not any(len(work.compute_bits) for work in allocation.work)
    assert "d2" not in executor.remaining(SCENARIO, plan, 0, lost, 2).device.ids


def test_a_uav_computes_what_is_due_first_and_late_work_last(plan, situation):
    situation.onboard_bits[0] = 3e6
    work = executor.allocate(SCENARIO, plan, 0, replace(situation, slot=14)).work[0]
    assert (work.compute_devices.tolist(), work.compute_bits) == ([1, 2], pytest.approx([3e6, 1e6]))
