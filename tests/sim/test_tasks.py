from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.missions import run_until, small
from uav_mec_core.messages import Processed
from uav_mec_sim.runner import Simulation, simulate
from uav_mec_sim.world.latency import Latencies
from uav_mec_sim.world.ledger import TaskLedger

TASK_BITS, CLOUD_BITS, DEADLINE_S = 7, 4, 3


def take(queue, count):
    return [queue.popleft() for _ in range(min(count, len(queue)))]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6))
def test_the_ledger_agrees_with_following_every_single_bit(seed):
    rng, row = np.random.default_rng(seed), {"task_bits": TASK_BITS, "cycles_per_bit": 1, "deadline_s": DEADLINE_S}
    cloud = {"id": "c", "x_m": 0, "y_m": 0, "cpu_hz": CLOUD_BITS}
    ledger = TaskLedger(small(uavs=2, devices=[{"id": "d", "x_m": 0, "y_m": 0} | row], edge_clouds=[cloud]))
    device, uavs, at_cloud, zero = deque(), [deque(), deque()], deque(), np.zeros(1, dtype=int)
    arrivals, left, latencies, totals = [], [], {}, np.zeros((2, 2, 1))

    def compute(bits, tick):
        for task in bits:
            left[task] -= 1
            if not left[task]:
                latencies[task] = tick - arrivals[task]

    for tick in range(1, 40):
        for uav, queue in enumerate(uavs):
            computed, relayed = take(queue, rng.integers(6)), take(queue, rng.integers(5))
            totals[uav] += [[len(computed)], [len(relayed)]]
            ledger.take_in([Processed(tick, uav, 1.0, zero, totals[uav, 0].copy(), zero, zero, totals[uav, 1].copy())])
            compute(computed, tick)
            at_cloud += relayed
        for _ in range(rng.poisson(1)):
            device += [len(left)] * TASK_BITS
            arrivals.append(tick - 1)
            left.append(TASK_BITS)
        ledger.arrive(np.array([TASK_BITS * len(left)], dtype=float), tick - 1)
        for uav, queue in enumerate(uavs):
            queue += (sent := take(device, rng.integers(9)))
            ledger.send(zero + uav, zero, np.array([len(sent)], dtype=float))
        compute(local := take(device, rng.integers(3)), tick)
        ledger.compute_locally(np.array([len(local)], dtype=float), tick)
        compute(take(at_cloud, CLOUD_BITS), tick)
        ledger.close_slot(tick)

    report, times_s = ledger.report(tick, silent_uavs=[1]), np.array(list(latencies.values()))
    due = [task for task, arrived in enumerate(arrivals) if arrived + DEADLINE_S <= tick]
    assert (report.arrived, report.completed, report.lost) == (len(left), len(latencies), len(set(uavs[1])))
    assert (report.on_time, report.late) == (
        (times_s <= DEADLINE_S).sum(),
        sum(latencies.get(task, 99) > DEADLINE_S for task in due),
    )
    percentiles_s = np.percentile(times_s, (50, 95), method="inverted_cdf")
    assert report.latency_s == pytest.approx([times_s.mean(), *percentiles_s, times_s.max()])
    assert report.cloud_backlog_bits[0] == pytest.approx(len(at_cloud), abs=1e-4)


def test_each_edge_cloud_computes_its_own_queue_in_the_order_of_relaying():
    devices = [{"id": n, "x_m": 0, "y_m": 0, "task_bits": 10, "cycles_per_bit": 1 + n} for n in range(2)]
    clouds = [{"id": f"c{n}", "x_m": 0, "y_m": 0, "cpu_hz": cpu_hz} for n, cpu_hz in enumerate((10, 1))]
    ledger = TaskLedger(small("makespan", uavs=1, devices=devices, edge_clouds=clouds))
    both = np.arange(2)
    ledger.arrive(np.array([10.0, 10.0]), 0)
    ledger.send(np.zeros(2, int), both, np.array([10.0, 10.0]))
    ledger.close_slot(1)
    flows = {"relay_devices": np.array([0, 0, 1]), "relay_clouds": np.array([0, 1, 0])}
    ledger.take_in([Processed(2, 0, 0.0, both, np.zeros(2), **flows, relay_bits=np.array([5.0, 5.0, 10.0]))])
    ledger.close_slot(2)
    assert ledger.cloud_backlog_bits == pytest.approx([4, 7.5])
    for tick in range(3, 8):
        ledger.close_slot(tick)
    assert ledger.report(7, []).latency_s.tolist() == [5, 4, 6, 6]  # device 1 after 4 s, and device 0 after 6 s


def test_percentiles_are_within_one_percent():
    latencies, times_s = Latencies(), np.random.default_rng(0).lognormal(0, 2, 5000)
    for time_s in times_s:
        latencies.add(np.array([time_s]), np.array([1]))
    assert latencies.figures_s() == pytest.approx(
        [times_s.mean(), *np.percentile(times_s, (50, 95)), times_s.max()], rel=0.01
    )


@pytest.mark.parametrize("planner", ["online", "makespan", "energy", "deadlines", "fairness"])
def test_every_planner_reports_its_tasks(planner):
    scenario = small(planner, uav={"max_devices": 3}, time={"horizon_s": 20})
    summary = simulate(scenario.replace(devices=[row.replace(deadline_s=15) for row in scenario.devices]))
    tasks, latency_s = summary["tasks"], summary["tasks"]["latency_s"]
    assert tasks["arrived"] == round(summary["bits"]["arrived"] / scenario.devices[0].task_bits)
    assert tasks["completed"] >= 0.85 * tasks["arrived"] and tasks["lost"] == 0
    assert 0 < latency_s["p50"] <= latency_s["p95"] <= latency_s["max"] >= latency_s["mean"]
    assert (tasks["late"] > 0) == (latency_s["max"] > 15)
    if planner == "makespan":
        assert latency_s["max"] == summary["objective"]["flown"]


def test_late_tasks_are_counted_only_where_there_are_deadlines():
    scenario = small(time={"horizon_s": 5})
    assert (
        "late"
        not in simulate(scenario.replace(devices=[row.replace(deadline_s=None) for row in scenario.devices]))["tasks"]
    )


RELAY_ALL = """
from dataclasses import replace
import numpy as np
from uav_mec_planner.online.controller import Controller

def policy(scenario, situation):
    decision, held = Controller(scenario)(situation), np.flatnonzero(situation.onboard_bits[0])
    work = replace(decision.allocation.work[0], compute_bits=0 * decision.allocation.work[0].compute_bits,
                   relay_devices=held, relay_clouds=0 * held, relay_bits=situation.onboard_bits[0, held])
    return replace(decision, allocation=replace(decision.allocation, work=(work,)))
"""


def test_a_relayed_bit_is_done_only_once_its_cloud_has_computed_it(tmp_path):
    (tmp_path / "relay.py").write_text(RELAY_ALL)
    simulation = Simulation(
        small(uavs=1, edge_clouds=[{"id": "c", "x_m": 0, "y_m": 0, "cpu_hz": 1e8}]), f"{tmp_path / 'relay.py'}:policy"
    )
    status = run_until(simulation, lambda orders: orders.status.service_s == 30).status
    assert simulation.uavs[0].agent.server.totals.relayed_bits.sum() > 5e7
    assert 25 * 1e8 / 500 < status.completed_bits <= 30 * 1e8 / 500


def test_the_ledger_remembers_only_unfinished_work():
    simulation = Simulation(
        small(uavs=1, time={"horizon_s": 300}, edge_clouds=[{"id": "c", "x_m": 0, "y_m": 0, "cpu_hz": 1e9}])
    )
    run_until(simulation, lambda orders: orders.status.service_s == 299)
    ledger = simulation.world.ledger
    assert ledger.report(0, []).completed > 700
    assert ledger.remembered < 100
