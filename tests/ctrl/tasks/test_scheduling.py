"""The controller's shares become whole tasks: on a made-up clock, with the real station, gateway and servers."""

from collections import Counter

import numpy as np
import pytest

from tests.ctrl.tasks.rig import Rig, TimedRunner, scenario
from uav_mec_core.messages import UavState
from uav_mec_ctrl.tasks.messages import TaskReport
from uav_mec_ctrl.tasks.runner import TaskResult
from uav_mec_sim.gateway.gateway import Gateway
from uav_mec_sim.gateway.job import RefusedError
from uav_mec_sim.gateway.open_tasks import MOST_WORK_S
from uav_mec_sim.runner import simulate

CLOUD = [{"id": "depot", "x_m": 0, "y_m": -30, "cpu_hz": 3e9}]
BUSY = {"cycles_per_bit": 450, "arrival_rate_hz": 3}  # 72% of two UAVs


def outcomes(rig):
    return Counter(ending.result.error or ending.ran_on for ending in rig.endings)


def assert_each_ended_once(rig):
    tickets = [ending.job.ticket for ending in rig.endings]
    assert len(tickets) == len(set(tickets)) == rig.reports.tasks.arrived == len(rig.journal())


@pytest.mark.parametrize("device", [{}, BUSY], ids=["light", "busy"])
def test_latency_is_what_simulate_predicts(device, tmp_path):
    load = scenario(device, horizon_s=10)
    predicted, rig = simulate(load), Rig(load, tmp_path).serve()
    summary, devices = rig.station.close(), rig.reports.devices
    assert devices.sent_bits.sum() < 1.01 * devices.arrived_bits.sum(), (
        "tasks were begun on one link and sent on another"
    )
    assert summary["tasks"]["completed"] > 0.9 * predicted["tasks"]["completed"]
    assert summary["tasks"]["latency_s"]["mean"] == pytest.approx(predicted["tasks"]["latency_s"]["mean"], rel=0.2)


def test_a_task_arrives_only_when_the_airtime_has_carried_it_at_the_true_rate(tmp_path):
    load = scenario(devices=1, uavs=1, radio={"bandwidth_hz": 1e5})
    rig = Rig(load, tmp_path).take_off()
    job, carried_bits = rig.submit(0, 200_000), 0.0
    while job.holder is None:
        assert carried_bits < job.bits
        rig.step()
        beacon = rig.beacons[-1]
        carried_bits += beacon.link_airtime.sum() * 0.1 * load.uplink_rate_bps(beacon.start_m)[0]
    assert carried_bits == pytest.approx(job.bits, rel=0.01)
    assert rig.reports.devices.energy_j[0] == pytest.approx(job.airtime_s * load.devices[0].tx_power_w)


def test_the_load_is_learnt_and_cpu_time_is_billed(tmp_path):
    truth = scenario({"task_bits": 1.6e5, "cycles_per_bit": 400, "arrival_rate_hz": 10}, horizon_s=8)
    rig = Rig(scenario(horizon_s=8), tmp_path, truth).serve()
    assumed = rig.station._execution._measured.update(None).device  # what the policy was last given
    assert assumed.task_bits == pytest.approx(1.6e5) and assumed.cycles_per_bit == pytest.approx(400)
    assert rig.reports.load.arrival_rate_hz == pytest.approx(10, rel=0.4)
    assert assumed.arrival_rate_hz.mean() == pytest.approx(10, rel=0.4)
    cpu_s = sum(ending.result.cpu_s for ending in rig.endings)
    billed_j = sum(uav["energy_j"]["compute"] for uav in rig.station.close()["uavs"])
    assert cpu_s > 5 and billed_j == pytest.approx(cpu_s * 1e-28 * 3e9**3)


def test_a_tiny_first_task_does_not_make_large_ones_look_like_an_overload(tmp_path):
    rig = Rig(scenario(), tmp_path)
    result = TaskResult(rig.submit(0, 1).ticket, "", "", b"", 0.002, 0.002)
    rig.gateway.receive(TaskReport(0, 0, False, (), (result,)), 0.0)
    for _ in range(2):
        rig.step()
        assert all(rig.submit(0, 100_000) for _ in range(100))


def test_no_device_starves_even_if_the_policy_sends_nothing(tmp_path):
    rig = Rig(scenario(), tmp_path, method="local-only").take_off()
    rig.submit(3, 10)
    assert not rig.drain(45).endings
    assert [ending.result.error for ending in rig.drain(10).endings] == [""]


def test_a_flood_is_refused_at_once_and_a_quiet_device_is_still_served(tmp_path):
    rig = Rig(scenario({"cycles_per_bit": 1500}), tmp_path).take_off()  # 0.4 s a task, on each of two UAVs
    accepted = 0
    with pytest.raises(RefusedError, match="overloaded"):
        while True:
            accepted += bool(rig.submit(0, 100_000))
    assert accepted == pytest.approx(MOST_WORK_S / 0.2, abs=1)
    quiet = rig.drain(5).submit(1, 100_000)
    assert quiet in [ending.job for ending in rig.drain(75).endings if not ending.result.error]
    assert len(rig.endings) > 0.85 * 2 * 8 / 0.4, "the UAVs stood idle"
    assert rig.station.close()["tasks"]["refused"] == 1


def test_the_work_of_a_failed_uav_and_a_dead_cloud_is_run_elsewhere(tmp_path):
    load = scenario(BUSY, edge_clouds=CLOUD, horizon_s=60, faults=[{"at_s": 2, "uav": "u0", "kind": "failure"}])
    rig = Rig(load, tmp_path).take_off()
    while not (outcomes(rig)["depot"] and rig.runners[2].held() and rig.uavs[0].state is UavState.FAILED):
        rig.step(loaded=True)
    rig.dead.add(2)
    stranded = {*rig.runners[0].held(), *rig.runners[2].held()}
    while rig.reports.tasks.completed < rig.reports.tasks.arrived or not rig.drain(1):
        assert rig.drain(1).orders.devices.serving
    assert {ending.ran_on for ending in rig.drain(1).endings if ending.job.ticket in stranded} == {"u1"}
    assert set(outcomes(rig)) == {"u0", "u1", "depot"}
    assert_each_ended_once(rig)


def test_an_edge_cloud_that_is_slower_than_stated_is_not_buried(tmp_path):
    rig = Rig(scenario(BUSY | {"arrival_rate_hz": 4}, edge_clouds=CLOUD, horizon_s=12), tmp_path)
    rig.runners[2] = TimedRunner(bit_s=1e-5)  # 8 s a task
    assert 0 < len(rig.serve().runners[2].held()) < 25  # 2 s at the stated speed is 17


def test_a_device_runs_its_share_only_if_it_offers_a_function(tmp_path):
    rig = Rig(scenario({"cpu_hz": 1e9, "capacitance": 1e-30}, horizon_s=5), tmp_path, local=[0]).serve()
    assert {"d0", "u0", "u1"} <= set(outcomes(rig)) <= {"d0", "u0", "u1", "ended"}
    assert np.flatnonzero(rig.reports.devices.computed_bits).tolist() == [0]
    assert outcomes(rig)["ended"] < 8
    assert_each_ended_once(rig)


def test_deadlines_and_cancelling_take_a_task_off_its_server(tmp_path):
    rig = Rig(scenario({"cycles_per_bit": 30_000}, uavs=1), tmp_path).take_off()  # 8 s a task
    late, unwanted = rig.submit(0, 100_000, deadline_s=7), rig.submit(1, 100_000)
    while late.holder is None or unwanted.holder is None:
        rig.step()
    rig.gateway.cancel(unwanted, rig.now_s)
    while late.ticket not in [ending.job.ticket for ending in rig.endings]:
        rig.step()
    assert outcomes(rig) == {"cancelled": 1, "deadline": 1}
    assert rig.drain(2).runners[0].held() == []
    tasks = rig.station.close()["tasks"]
    assert [tasks[key] for key in ("arrived", "completed", "late", "failed", "cancelled")] == [2, 0, 1, 1, 1]


def test_a_new_gateway_goes_on_from_the_totals_of_the_last(tmp_path):
    rig = Rig(scenario(horizon_s=2), tmp_path).serve()
    with (tmp_path / "tasks.csv").open("a") as file:
        file.write("12.5,d0,1000,compl")
    old, new = rig.reports, Gateway(rig.scenario, tmp_path, 1.0, print).step(rig.tick, rig.now_s)
    assert old.tasks.completed > 10
    assert (new.tasks.arrived, new.tasks.completed) == (old.tasks.arrived, old.tasks.completed)
    assert new.tasks.latency_s == pytest.approx(old.tasks.latency_s, rel=1e-4)
    assert (new.devices.energy_j == old.devices.energy_j).all() and (new.load.task_bits == old.load.task_bits).all()
    rig.gateway = Gateway(rig.scenario, tmp_path, 1.0, print)
    rig.gateway.cancel(rig.submit(0, 1), rig.now_s)
    rig.gateway.take_news()
    assert rig.journal()[-1]["outcome"] == "cancelled", "a row was joined to the one that was cut off"


def test_tasks_outlive_uavs_that_go_home_and_come_back(tmp_path):
    time, uav = {"slot_s": 2, "horizon_s": 400}, {"battery_wh": 7, "turnaround_s": 10}
    work = {"cycles_per_bit": 6000, "arrival_rate_hz": 0.12}  # three quarters of the one UAV on station
    rig = Rig(scenario(work, uav, time=time, mission={"on_station": 1}), tmp_path).serve()
    summary, last_s = rig.station.close(), {entry["ran_on"]: float(entry["ended_s"]) for entry in rig.journal()}
    assert min(uav["sorties"] for uav in summary["uavs"]) >= 2 and min(last_s["u0"], last_s["u1"]) > 250
    assert set(outcomes(rig)) <= {"u0", "u1", "ended"} and outcomes(rig)["ended"] < 8
    assert any(entry["attempts"] == "2" for entry in rig.journal()), "no UAV left with a task"
    assert summary["tasks"]["latency_s"]["max"] < 40
    assert_each_ended_once(rig)


def test_a_device_stays_on_its_track_when_the_gateway_restarts(tmp_path):
    rig = Rig(scenario(devices=1, device={"track": [(0, -45, 10), (10, 55, 10)]}), tmp_path).take_off().drain(50)
    before_m = rig.reports.devices.positions_m[0, 0]
    rig.gateway = Gateway(rig.scenario, tmp_path, 1.0, print)
    assert -10 < before_m < rig.drain(3).reports.devices.positions_m[0, 0] < before_m + 4
