from dataclasses import replace

import numpy as np
import pytest

from tests.planner.online.flights import NARROW, cluster, fly, mission, processed
from uav_mec_planner.online.allocation.delay import DelayQueues

RARE = {"task_bits": 8000, "cycles_per_bit": 200, "arrival_rate_hz": 0.01}
PATIENT = {"tradeoff": 30}


@pytest.mark.parametrize("method", ["default", "centroid", "centroid-equal"])
@pytest.mark.parametrize("device", [{}, {"cpu_hz": 1e5}, {"indoor": True}])
def test_rare_tasks_are_not_kept_until_the_next_one(device, method):
    flight = fly(mission([{}], cluster(0, 0, 20, radius_m=100, **RARE | device), horizon_s=80), method)
    stale_bits = flight.situations[-20].arrived_bits.sum()
    assert flight.summary["bits"]["completed"] + 1 > stale_bits > 0
    assert flight.summary["tasks"]["latency_s"]["max"] < 20


def test_rare_small_tasks_do_not_wait_behind_the_scale_of_large_ones():
    devices = cluster(0, 0, 10, radius_m=200, **RARE) + cluster(0, 0, 2, task_bits=4e6, arrival_rate_hz=0.2)
    tasks = fly(mission([{}], devices, horizon_s=100)).summary["tasks"]
    assert tasks["completed"] >= tasks["arrived"] - 3 and tasks["latency_s"]["max"] < 20


def test_work_on_board_at_the_horizon_does_not_wait_for_the_landing():
    summary = fly(mission([{"end_m": (300, 0)}], cluster(0, 0, 6), horizon_s=40)).summary
    assert summary["tasks"]["latency_s"]["max"] < 10


@pytest.mark.parametrize(
    ("deadline_s", "slot_s", "method"),
    [(2, 1, "default"), (4.5, 1, "default"), (8, 0.25, "default"), (3, 1, "centroid"), (3, 1, "centroid-equal")],
)
def test_deadlines_are_kept_where_tradeoff_alone_would_miss_them(deadline_s, slot_s, method):
    devices = cluster(0, 0, 6, radius_m=150, cpu_hz=2e7, task_bits=2e5)
    scenario = mission([{}], devices, horizon_s=30, slot_s=slot_s, online=PATIENT)
    free = fly(scenario, method).summary
    timed = fly(scenario.replace(devices=[row.replace(deadline_s=deadline_s) for row in scenario.devices]), method)
    assert free["tasks"]["latency_s"]["p50"] > deadline_s
    assert timed.summary["tasks"]["late"] == 0 and timed.completed == pytest.approx(1)
    assert timed.summary["tasks"]["latency_s"]["max"] > deadline_s / 2  # it does use the time that it has


def test_a_deadline_of_one_slot_is_kept_on_the_device():
    devices = cluster(0, 0, 3, cpu_hz=2e9, deadline_s=1, arrival_rate_hz=0.3)
    assert fly(mission([{}], devices, horizon_s=30)).summary["tasks"]["late"] == 0


def test_a_device_computes_in_time_when_nothing_can_be_sent():
    devices = cluster(0, 0, 3, cpu_hz=1e9, deadline_s=5, arrival_rate_hz=0.2)
    assert fly(mission([{}], devices, horizon_s=40, online=PATIENT), "local-only").summary["tasks"]["late"] == 0


def test_deadlines_that_cannot_be_kept_are_reported_and_cost_little_throughput():
    scenario = mission([{}], cluster(0, 0, 6, radius_m=60, cpu_hz=1e8), horizon_s=80, radio=NARROW)
    timed = fly(scenario.replace(devices=[row.replace(deadline_s=2) for row in scenario.devices]))
    assert timed.summary["tasks"]["late"] > 0 and any("deadline_s" in line for line in timed.summary["warnings"])
    assert timed.completed > fly(scenario).completed - 0.02


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("deadline_s", [6, 17, 100])
def test_the_due_bits_alone_clear_every_task_in_time(deadline_s, every):
    """With `every` above 1 the planner's answers are late, and its last pace stays in force meanwhile."""
    scenario = mission([{}], cluster(0, 0, 4, deadline_s=deadline_s), horizon_s=300)
    blank = fly(scenario.replace(time={"horizon_s": 2})).situations[0]
    arrived = np.random.default_rng(0).poisson(0.2, (300, 4)).cumsum(axis=0) * 5e5
    queues, memory, gone = DelayQueues(scenario, 1e5), {}, np.zeros(4)
    for slot, total in enumerate(arrived):
        if slot % every == 0:
            seen = replace(blank, slot=slot, arrived_bits=total, backlog_bits=total - gone, memory=memory)
            memory, urgency = queues.step(seen)
        gone = np.minimum(gone + urgency.due_bits, total)
        if (first := slot - (deadline_s - 2) - (every - 1)) >= 0:
            assert (gone >= arrived[first] - 1e-3).all()


def test_a_full_cpu_does_short_deadlines_first_and_then_small_remainders():
    devices = [{"x_m": 0, "y_m": 0, "deadline_s": deadline_s} for deadline_s in (None, 40, 40, 40, 2)]
    scenario, bits = mission([{"cpu_hz": 2e9}], devices), np.array([[1e6, 5e6, 4e6, 1e3, 2e6]])
    work = processed(scenario, np.zeros((1, 3)), bits, np.full(1, 1e-30), np.ones(1), np.full(1, np.inf))
    assert work.computed_bits[0] == pytest.approx([0, 999_500, 999_500, 1e3, 2e6])
