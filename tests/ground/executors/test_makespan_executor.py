"""Makespan plans, slot by slot and in whole missions."""

from dataclasses import replace

import numpy as np
import pytest

from uav_mec_core.messages.situation import Situation
from uav_mec_ground.execution.executors import all_done
from uav_mec_ground.execution.executors import makespan as executor
from uav_mec_planner import load_scenario, solve
from uav_mec_sim.runner import simulate

SCENARIO = load_scenario("makespan")


@pytest.fixture(scope="module")
def plan():
    return solve(SCENARIO, time_limit_s=1e-9)


@pytest.fixture
def situation(plan):
    """Slot 0, on station."""
    uavs, bits = len(SCENARIO.uavs), SCENARIO.device.task_bits
    return Situation(
        slot=0,
        available=np.ones(uavs, dtype=bool),
        positions_m=plan.positions_m[:, 0],
        velocities_mps=np.zeros((uavs, 3)),
        wind_mps=np.zeros(2),
        power_scale=np.ones(uavs),
        spent_j=np.zeros(uavs),
        energy_queue_j=np.zeros(uavs),
        onboard_bits=np.zeros((uavs, len(bits))),
        device_positions_m=SCENARIO.device.xy_m,
        backlog_bits=bits.copy(),
        arrived_bits=bits,
        device_energy_j=np.zeros(len(bits)),
    )


def test_slots_are_full_but_never_overfull_and_little_waits_on_board(plan, situation):
    device, radio, slots = SCENARIO.device, SCENARIO.radio, 0
    gain = SCENARIO.link_gain(situation.positions_m[:, None], device.xy_m)
    rate_bps = radio.rate_bps(device.tx_power_w * gain, radio.bandwidth_hz)
    while not all_done(SCENARIO, situation, situation.onboard_bits.sum(axis=0)):
        for uav, work in enumerate(executor.allocate(SCENARIO, plan, 0, situation).work):
            busy_s = work.compute_bits @ device.cycles_per_bit[work.compute_devices] / SCENARIO.uav.cpu_hz[uav]
            assert busy_s + work.link_airtime.sum() <= 1 + 1e-9
            sent_bits = work.link_airtime * rate_bps[uav, work.link_devices]
            situation.onboard_bits[uav, work.compute_devices] -= work.compute_bits
            situation.onboard_bits[uav, work.link_devices] += sent_bits
            situation.backlog_bits[work.link_devices] -= sent_bits
        assert np.all(situation.onboard_bits @ device.cycles_per_bit <= SCENARIO.uav.cpu_hz * (1 + 1e-9))
        slots += 1
        assert slots < plan.objective + 2
    assert slots >= plan.objective


def test_a_device_that_the_plan_forgot_goes_to_an_available_uav(plan, situation):
    situation.backlog_bits[1:], situation.available[:3] = 0, False
    work = executor.allocate(SCENARIO, plan.replace(devices=plan.devices[1:]), 0, situation).work
    assert [row.link_devices.tolist() for row in work] == [[], [], [], [0]]


def test_what_remains_is_what_has_not_left_the_devices(plan, situation):
    assert executor.remaining(SCENARIO, plan, 0, situation, lead=0).devices == SCENARIO.devices
    assert executor.remaining(SCENARIO, plan, 0, replace(situation, backlog_bits=0 * situation.backlog_bits), 0) is None


def test_the_flown_makespan_is_within_a_slot_of_the_planned_one():
    summary = simulate(SCENARIO)
    assert 0 < summary["objective"]["flown"] - summary["objective"]["planned"] < SCENARIO.time.slot_s
    assert summary["bits"]["completed"] == pytest.approx(SCENARIO.device.task_bits.sum())


def test_the_others_finish_the_work_of_a_failed_uav():
    summary = simulate(SCENARIO.replace(faults=[{"at_s": 10, "uav": "uav3", "kind": "failure"}]))
    assert summary["outcome"] == "degraded"
    assert summary["bits"]["queued"] < 1
    assert summary["bits"]["completed"] > 0.97 * SCENARIO.device.task_bits.sum()
