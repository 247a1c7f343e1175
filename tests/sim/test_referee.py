"""No order gets more than the physics allows. The limits here are worked out apart from the product's formulas."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.missions import small
from uav_mec_core.messages import Beacon, DeviceOrders, Uplink, Work
from uav_mec_core.messages.work import work_rejection, work_type_fault
from uav_mec_ctrl.onboard.server import EdgeServer
from uav_mec_sim.runner import simulate
from uav_mec_sim.world.world import World

PLANNERS = ("online", "makespan", "energy", "deadlines", "fairness")
CLOUDS = [{"id": n, "x_m": 100 * n, "y_m": 0, "cpu_hz": 1e10} for n in range(2)]
ABOVE_M, BAND_HZ, KAPPA, ROOM = np.array([0, 0, 40.0]), 10e6, 1e-28, 1 + 1e-4


def amounts(typical):
    return st.sampled_from([0, 1e-9, 0.01, 0.3, 1, 1.5, 1e3, 1e12]).map(lambda factor: factor * typical)


def table(*columns):
    """Few devices and many rows, so that most devices are named again and again."""
    rows = st.lists(st.tuples(st.integers(0, 2), *columns), max_size=25)
    return rows.map(lambda rows: np.array(rows, dtype=float).reshape(-1, 1 + len(columns)).T)


@st.composite
def works(draw):
    links, computed = draw(table(amounts(1), amounts(BAND_HZ))), draw(table(amounts(1e6), amounts(1e9)))
    relayed = draw(table(st.integers(0, 1), amounts(1e7)))
    return Work(
        links[0].astype(int), *links[1:], computed[0].astype(int), *computed[1:], *relayed[:2].astype(int), relayed[2]
    )


def fleet(planner, **radio):
    device = {"task_bits": 1e12, "cpu_hz": 2e8, "arrival_rate_hz": 1e3}
    scenario = small(planner, uavs=2, edge_clouds=CLOUDS, radio=radio, uav={"max_devices": 3})
    return scenario.replace(devices=[row.replace(**device) for row in scenario.devices[:3]])


def shannon_bps(power_w, ground_m, band_hz, noise_w=1e-13):
    return band_hz * np.log2(1 + power_w * 1e-5 / ((ground_m**2).sum(axis=-1) + 40**2) / noise_w)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(PLANNERS), works())
def test_no_work_beats_the_cpu_or_the_backhaul(planner, work):
    scenario = fleet(planner)
    assert not work_rejection(work, scenario)
    server = EdgeServer(scenario, 0)
    server.take_in(Uplink(0, np.arange(3), np.full(3, 1e12), 0.0))
    server.run(work, ABOVE_M)
    cycles = server.totals.computed_bits * 500
    assert cycles.sum() <= 3e9 * ROOM
    cores = cycles if planner in ("energy", "fairness") else cycles.sum()  # their papers give each device its own
    assert server.totals.compute_j * ROOM >= np.sum(KAPPA * cores**3)  # the cheapest way to run them within the slot
    link_s = server.totals.relayed_bits / shannon_bps(1, scenario.cloud.xy_m, 1e6)
    assert (link_s.max() if planner == "energy" else link_s.sum()) <= ROOM
    assert server.radio_j * ROOM >= link_s.sum()
    assert server.totals.queued_bits + server.totals.computed_bits + server.totals.relayed_bits.sum(
        axis=1
    ) == pytest.approx(1e12, abs=1)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(PLANNERS), st.tuples(works(), works()), amounts(2e8), amounts(0.1), st.booleans())
def test_no_order_beats_the_uplink_or_a_devices_cpu(planner, fleet_work, cpu_hz, power_w, noise_by_band):
    scenario = fleet(planner, **({"noise_dbm_per_hz": -170} if noise_by_band else {}))  # as much on the whole band
    world = World(scenario)
    world.receive(DeviceOrders(0, "m", 0, True, np.full(3, cpu_hz), np.full(3, power_w)))
    for uav, work in enumerate(fleet_work):
        work = EdgeServer(scenario, uav).run(work, ABOVE_M)
        world.receive(
            Beacon(1, uav, True, ABOVE_M, ABOVE_M, work.link_devices, work.link_airtime, work.link_bandwidth_hz)
        )
    devices, sent_bits = world.step(1).devices, np.zeros((2, 3))
    np.add.at(sent_bits, (devices.delivered_uavs, devices.delivered_devices), devices.delivered_bits)

    power_w = min(power_w, 0.1 * ROOM)
    least_s = sent_bits / np.maximum(shannon_bps(power_w, scenario.device.xy_m, BAND_HZ), 1e-30)
    cycles = devices.computed_bits * 500
    assert cycles.max() <= 2e8 * ROOM
    assert least_s.sum(axis=0).max() <= ROOM  # a device has one radio
    assert (devices.energy_j * ROOM >= power_w * least_s.sum(axis=0) + KAPPA * cycles**3).all()
    if not noise_by_band:  # otherwise narrow links, side by side, rightly carry more than they would in turn
        assert (least_s.sum() if planner == "fairness" else least_s.sum(axis=1).max()) <= ROOM


def test_a_device_spends_no_more_than_its_budget():
    scenario = fleet("deadlines")
    world = World(scenario.replace(devices=[row.replace(energy_budget_j=0.15) for row in scenario.devices]))
    world.receive(DeviceOrders(0, "m", 0, True, np.full(3, 2e8), np.full(3, 0.1)))
    assert world.step(5).devices.energy_j == pytest.approx(0.15, rel=1e-4)


POLICY = """
from dataclasses import replace
import numpy as np
from uav_mec_planner.online.controller import Controller

def honest(scenario, situation):
    return Controller(scenario)(situation)

def changed(scenario, situation, change):
    decision = honest(scenario, situation)
    return replace(decision, allocation=replace(decision.allocation, work=tuple(map(change, decision.allocation.work))))

def wide(scenario, situation):
    return changed(scenario, situation, lambda w: replace(w, link_bandwidth_hz=1000 * w.link_bandwidth_hz))

def split(scenario, situation):
    def in_twenty(w):
        rows = (np.tile(column, 20) for column in (w.compute_devices, w.compute_bits / 20, w.compute_hz / 20))
        return replace(w, **dict(zip(("compute_devices", "compute_bits", "compute_hz"), rows)))
    return changed(scenario, situation, in_twenty)

def forger(scenario, situation):
    decision = honest(scenario, situation)
    situation.device_energy_j[:] = 0
    return decision

def stay(scenario, situation):
    return replace(honest(scenario, situation), paths_m=situation.positions_m[:, None] + (2, 0, 0))
"""


@pytest.fixture
def policies(tmp_path):
    (tmp_path / "policies.py").write_text(POLICY)
    return lambda name, scenario: simulate(scenario, f"{tmp_path / 'policies.py'}:{name}")


def test_a_policy_gains_nothing_by_cheating(policies):
    scenario = small(uavs=1, time={"horizon_s": 15})
    scenario = scenario.replace(devices=[row.replace(deadline_s=None) for row in scenario.devices])  # so bits may wait
    honest, wide, split, forger = (policies(name, scenario) for name in ("honest", "wide", "split", "forger"))
    assert wide["mean_device_power_w"] == forger["mean_device_power_w"] == honest["mean_device_power_w"]
    cycles = split["bits"]["completed"] * 500
    flown_s = split["events"][-1]["time_s"]
    assert split["uavs"][0]["energy_j"]["compute"] >= KAPPA * (cycles / flown_s) ** 3 * flown_s
    assert (
        split["mean_device_backlog_bits"] > honest["mean_device_backlog_bits"]
        or split["bits"]["queued"] > honest["bits"]["queued"]
    )


def test_a_policy_that_steers_from_measured_positions_is_flown(policies):
    summary = policies("stay", small(uavs=1, disturbances={"gust_mps": 1.5, "position_noise_m": 1}))
    assert summary["availability"] == 1


def test_work_with_rows_that_are_not_whole_numbers_is_unsound():
    work = Work(np.array([0.5]), np.ones(1), np.ones(1))
    assert "whole numbers" in work_type_fault(work)
    assert not work_type_fault(replace(work, link_devices=np.array([0])))
