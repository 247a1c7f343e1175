from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from tests.planner.online.flights import NARROW, cluster, fly, mission
from uav_mec_core.kernels import COMPILED
from uav_mec_core.wire import pack, unpack
from uav_mec_planner import load_scenario
from uav_mec_planner.online.allocation.allocator import Allocator
from uav_mec_planner.online.controller import Controller

MELBOURNE = Path(__file__).parents[4] / "shared" / "scenarios" / "melbourne.yaml"


@cache
def example():
    return fly(load_scenario("online"))


@cache
def row_of_devices(method, tradeoff):
    """Airtime binds, and the devices compute the rest."""
    devices = [{"x_m": 0, "y_m": y, "cpu_hz": 6e8, "task_bits": 1.2e6} for y in (-60, -20, 20, 60)]
    summary = fly(mission([{}], devices, horizon_s=120, radio=NARROW, online={"tradeoff": tradeoff}), method).summary
    return summary["mean_device_power_w"], summary["mean_device_backlog_bits"]


def test_the_example_serves_its_devices():
    flight = example()
    assert flight.completed > 0.95
    assert (flight.powers_w <= load_scenario("online").uav.power_budget_w).all()
    assert any(len(work.relay_bits) for decision in flight.decisions for work in decision.allocation.work)
    assert not flight.overloads


def test_a_restarted_policy_decides_the_same():
    scenario, flight = load_scenario("online").as_known(), example()
    for situation, decision in list(zip(flight.situations, flight.decisions, strict=True))[::20]:
        assert pack(Controller(scenario)(unpack(pack(situation), [type(situation)]))) == pack(decision)


def test_the_allocation_is_the_same_without_the_compiler():
    allocator = Allocator(load_scenario("online").as_known())
    flight = example()
    with patch.dict(COMPILED, clear=True):
        for situation, decision in zip(flight.situations[::20], flight.decisions[::20], strict=True):
            allocation, _ = allocator.allocate(situation)
            for work, compiled_work in zip(allocation.work, decision.allocation.work, strict=True):
                for name, column in vars(work).items():
                    assert column == pytest.approx(getattr(compiled_work, name), rel=1e-9)
            assert allocation.device_cpu_hz == pytest.approx(decision.allocation.device_cpu_hz, rel=1e-9)


def test_memory_does_not_grow():
    assert len({len(pack(decision.memory)) for decision in example().decisions}) == 1


def test_tradeoff_buys_power_with_backlog():
    powers_w, backlogs_bits = zip(*(row_of_devices("default", value) for value in (0.3, 1, 4)), strict=True)
    assert powers_w[0] > powers_w[1] > powers_w[2]
    assert backlogs_bits[0] < backlogs_bits[1] < backlogs_bits[2]


@pytest.mark.parametrize("method", ["centroid", "centroid-equal"])
def test_default_beats_the_baseline(method):
    (power_w, backlog_bits), (their_w, their_bits) = row_of_devices("default", 4), row_of_devices(method, 4)
    assert power_w < their_w
    assert backlog_bits < their_bits


def test_local_only_sends_nothing():
    flight = fly(mission([{}], cluster(0, 0, 2, cpu_hz=5e7, arrival_rate_hz=4), horizon_s=20), "local-only")
    assert not any(len(decision.allocation.work[0].link_devices) for decision in flight.decisions)
    assert flight.summary["bits"]["completed"] == pytest.approx(2 * 20 * 5e7 / 500, rel=0.05)


def test_a_uav_out_of_reach_gets_no_work_and_rejoins():
    fault = {"at_s": 10, "uav": "u1", "kind": "link_loss", "duration_s": 5}
    flight = fly(mission([{}, {}], cluster(0, 0, 8, radius_m=150), faults=[fault]))
    links = [len(decision.allocation.work[1].link_devices) for decision in flight.decisions]
    away = [not situation.available[1] for situation in flight.situations]
    assert any(away)
    assert not np.compress(away, links).any()
    assert sum(links[-10:]) > 0
    assert flight.completed > 0.95


@pytest.mark.parametrize(
    "device", [{"arrival_rate_hz": 0}, {"capacitance": 0, "cpu_hz": 1e8}, {"x_m": 1e6}, {"task_bits": 8}]
)
def test_odd_rows_give_sound_decisions(device):
    uavs = [{"capacitance": 0, "rx_power_w": 0, "power_budget_w": None}, {"tx_power_w": 0}]
    clouds = [{"id": "c", "x_m": 0, "y_m": 0, "cpu_hz": 1e9}]
    flight = fly(mission(uavs, [{"x_m": 0, "y_m": 0} | device], horizon_s=8, edge_clouds=clouds))
    assert flight.summary["outcome"] == ("degraded" if "x_m" in device else "completed")  # none can reach that one
    assert not flight.overloads


@pytest.mark.skipif(not MELBOURNE.exists(), reason="the Melbourne sites are not in the repository")
def test_melbourne():
    flight = fly(load_scenario(MELBOURNE, overrides={"time.horizon_s": 100}))
    assert flight.completed > 0.95
    assert flight.powers_w.max() <= 160
