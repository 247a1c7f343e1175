from pathlib import Path

import numpy as np
import pytest

from tests.missions import assert_safe, run_until, small
from tests.planner.online.flights import NARROW, cluster, fly, mission
from uav_mec_core.messages.situation import Allocation, Decision
from uav_mec_core.messages.work import Work
from uav_mec_ground.execution import problems
from uav_mec_ground.fleet.links import Links
from uav_mec_ground.flight.dispatcher import Dispatcher
from uav_mec_planner import load_scenario
from uav_mec_planner.online.controller import Controller
from uav_mec_sim.disturbances import Shadowing, Tracking
from uav_mec_sim.runner import Simulation, simulate

MELBOURNE = Path(__file__).parents[4] / "shared" / "scenarios" / "melbourne.yaml"
ROUGH = {"gust_mps": 1.5, "position_noise_m": 1, "shadowing_db": 6}


def series(airframe, slot_s, **disturbances):
    scenario = small(uavs=1, uav={"airframe": airframe}, time={"slot_s": slot_s}, disturbances=disturbances)
    tracking, rows = Tracking(scenario, 0), []
    for _ in range(20_000):
        tracking.step()
        rows.append((tracking.offset_m, tracking.gust_mps, tracking.error_m))
    return np.swapaxes(rows, 0, 1)


def correlation(values, lag):
    return np.corrcoef(values[lag:].ravel(), values[:-lag].ravel())[0, 1]


@pytest.mark.parametrize("slot_s", [0.5, 2])
@pytest.mark.parametrize("airframe", ["rotary", "fixed_wing"])
def test_gusts_have_their_size_and_push_a_uav_as_far_as_the_margin_assumes(airframe, slot_s):
    offsets_m, gusts_mps, _ = series(airframe, slot_s, gust_mps=2)
    assert gusts_mps.std(axis=0) == pytest.approx(2, rel=0.05)
    assert correlation(gusts_mps, round(2 / slot_s)) == pytest.approx(np.exp(-2 / 3), abs=0.03)
    assert 0.75 < offsets_m.std() / (2 * problems._M_PER_GUST_MPS[airframe]) <= 1


def test_a_uav_flies_its_position_error_without_seeing_it():
    offsets_m, _, errors_m = series("rotary", 2, position_noise_m=3)
    assert (errors_m.std(), offsets_m.std()) == pytest.approx((3, 3), rel=0.07)
    assert correlation(errors_m, 1) > 0.9
    assert (offsets_m + errors_m).std() < 1


def test_shadowing_has_its_size_and_fades_over_tens_of_metres():
    devices = [{"id": n, "x_m": 0, "y_m": 0, "task_bits": 1e6, "cycles_per_bit": 1} for n in range(3000)]
    shadowing = Shadowing(small(devices=devices, disturbances={"shadowing_db": 6}))
    here, near, far = (
        10 * np.log10(shadowing.gain_scale(np.array([x_m, 0, 50.0]), np.arange(3000), np.zeros((3000, 2))))
        for x_m in (0, 5, 300)
    )
    assert (here.mean(), here.std()) == pytest.approx((0, 6), abs=0.3)
    assert np.corrcoef(here, near)[0, 1] > 0.75 and abs(np.corrcoef(here, far)[0, 1]) < 0.3


def test_a_policy_sees_reported_positions_and_nothing_of_the_disturbances():
    scenario = mission([{}], cluster(100, 0, 3), disturbances=ROUGH)
    errors_m = np.array([s.positions_m - s.setpoints[0] for s in fly(scenario).situations])
    assert 0.2 < errors_m.std() < 0.8
    assert problems.as_flown(scenario).disturbances == small().disturbances


def test_the_station_learns_each_links_true_gain():
    scenario = small("makespan", uavs=1, disturbances={"shadowing_db": 8})
    simulation = Simulation(scenario)
    run_until(simulation, lambda orders: orders.status.service_s == 25)
    learnt = simulation.station._context.links.gain_scale[0]
    true = Shadowing(scenario).gain_scale(simulation.uavs[0].true_m, np.arange(9), scenario.device.xy_m)
    assert (tried := learnt != 1).sum() >= 3
    assert np.log10(learnt[tried]) == pytest.approx(np.log10(true[tried]), rel=0.2)  # what is old has begun to fade


def test_learnt_gains_save_the_devices_power(monkeypatch):
    scenario = mission(
        [{"power_budget_w": None}] * 2,
        cluster(0, 0, 10, 120),
        radio=NARROW | {"bandwidth_hz": 3e6},
        disturbances={"shadowing_db": 8},
    )
    seeds = [scenario.replace(seed=seed) for seed in range(3)]
    learning = sum(simulate(each)["mean_device_power_w"] for each in seeds)
    monkeypatch.setattr(Links, "gain_scale", 1.0)
    assert learning < 0.97 * sum(simulate(each)["mean_device_power_w"] for each in seeds)


def test_the_margin_grows_with_errors_that_nobody_stated(monkeypatch):
    monkeypatch.setitem(problems._M_PER_GUST_MPS, "rotary", 0.0)  # the station is told of no gusts
    uavs = [{"power_budget_w": None, "x_m": 60 * n} for n in range(3)]
    scenario = mission(uavs, cluster(0, 0, 2), horizon_s=90, disturbances={"gust_mps": 8})

    def huddle(_, situation):
        paths_m = situation.on_waypoints().positions_m * (0.97, 1, 1)
        return Decision(Allocation((Work(),) * 3, np.zeros(2), np.zeros(2)), paths_m[:, None])

    monkeypatch.setattr(Controller, "__call__", huddle)
    widened_m = simulate(scenario)["min_separation_m"]
    monkeypatch.setattr(Dispatcher, "_roomy", lambda *_: True)
    assert simulate(scenario)["min_separation_m"] < 0.8 * widened_m


def test_homes_too_close_for_the_margin_are_named():
    warnings = simulate(small(disturbances={"position_noise_m": 2}, time={"horizon_s": 2}))["warnings"]
    assert any("put them 24 m apart" in warning for warning in warnings)


@pytest.mark.skipif(not MELBOURNE.exists(), reason="the Melbourne sites are not in the repository")
def test_melbourne_in_rough_air():
    scenario = load_scenario(MELBOURNE, overrides={"wind_mps": [4, 0], "disturbances": ROUGH})
    summary = simulate(scenario)
    assert_safe(summary, scenario)
    assert max(uav["mean_power_w"] for uav in summary["uavs"]) <= 160 * 1.005
    assert summary["bits"]["completed"] >= 0.95 * summary["bits"]["arrived"]
