from dataclasses import replace
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.planner.online.flights import FIXED_WING, NARROW, cluster, mission
from tests.sites import hill, tower
from uav_mec_bringup.cli.terminal import print_summary
from uav_mec_planner.online import METHODS
from uav_mec_planner.online.bound import best_rates_bps, least_energy_j
from uav_mec_sim.runner import simulate
from uav_mec_sim.world.world import World

WALK = {"mobility": {"mean_velocity_mps": (2, 0), "sigma_mps": 2}}
SIGHT = {"line_of_sight": {"a": 10, "b": 0.3, "attenuation": 0.2}}
CLOUD = [{"id": "c", "x_m": 0, "y_m": 50, "cpu_hz": 5e8}]
DEVICES = cluster(0, 0, 4, radius_m=60, cpu_hz=6e8)
SETTINGS = {
    "moving devices": ([{}], DEVICES, {"online": WALK, "radio": NARROW | SIGHT}),
    "an edge cloud": ([{"cpu_hz": 2e8}], DEVICES, {"edge_clouds": CLOUD}),
    "a failure": ([{}, FIXED_WING], DEVICES, {"faults": [{"at_s": 9, "uav": "u0", "kind": "failure"}]}),
    "a site": ([{}], DEVICES, {"site": {"terrain": hill(60, 0, 60, 80), "buildings": [tower(-60, 0, 10, 15)]}}),
    "deadlines": ([{}], [row | {"deadline_s": 3, "height_m": 20} for row in DEVICES], {}),
}


def under_a_uav(**keys):
    """It hovers over devices that have no CPU, so that no policy could do better."""
    return mission([{"power_budget_w": None}], cluster(0, 0, 3, radius_m=0), horizon_s=20, **keys)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("setting", SETTINGS)
def test_no_method_beats_the_bound(setting, method):
    uavs, devices, keys = SETTINGS[setting]
    objective = simulate(mission(uavs, devices, horizon_s=30, half_m=300, **keys), method)["objective"]
    assert 0 < objective["bound"] <= objective["flown"]
    assert objective["gap"] == pytest.approx(1 - objective["bound"] / objective["flown"])


def test_the_best_policy_meets_the_bound_though_it_leaves_work_undone():
    scenario = under_a_uav(radio=NARROW | {"bandwidth_hz": 3e5})
    summary = simulate(scenario, "centroid")
    assert summary["bits"]["queued"] > 0.05 * summary["bits"]["arrived"]
    assert 0 <= summary["objective"]["gap"] < 0.001


def test_the_bound_allows_for_gusts_that_push_a_uav_below_its_band():
    gaps = [
        simulate(under_a_uav(disturbances={"gust_mps": 3}, seed=seed), "centroid")["objective"]["gap"]
        for seed in range(4)
    ]
    assert all(0 <= gap < 0.02 for gap in gaps)


@pytest.mark.parametrize(
    ("keys", "method", "reason"),
    [
        ({"disturbances": {"shadowing_db": 4}}, "default", "shadowing"),
        ({"disturbances": {"position_noise_m": 1}}, "default", "position noise"),
        ({"online": WALK, "site": {"buildings": [tower(100, 0)]}, "half_m": 200}, "centroid", "devices that move"),
        ({}, "local-only", "the work was not done"),
    ],
)
def test_where_it_is_not_proven_there_is_a_reason_and_no_bound(keys, method, reason, tmp_path, capsys):
    summary = simulate(under_a_uav(**keys), method)
    assert summary["objective"]["bound"] is None and summary["objective"]["gap"] is None
    print_summary(summary, tmp_path)
    assert f"bound       none, since {reason}" in capsys.readouterr().out


def test_devices_that_report_too_little_energy_get_no_bound():
    step = World.step

    def frugal(world, tick):
        reports = step(world, tick)
        return reports._replace(devices=replace(reports.devices, energy_j=reports.devices.energy_j / 2))

    with patch.object(World, "step", frugal):
        objective = simulate(under_a_uav())["objective"]
    assert objective["bound"] is None and "report less" in objective["no_bound"]


def test_the_gap_is_printed_and_can_be_expected(tmp_path, capsys):
    summary = simulate(under_a_uav(expect={"objective.gap": {"min": 0.5}}))
    print_summary(summary, tmp_path)
    assert f"gap         {summary['objective']['gap']:.1%}" in capsys.readouterr().out
    assert "below the min" in summary["missed"][0]


def test_no_point_of_the_band_has_a_better_link():
    rng = np.random.default_rng(0)
    devices = [{"x_m": x, "y_m": y, "height_m": z} for x, y, z in rng.uniform((-90, -90, 0), (90, 90, 30), (12, 3))]
    devices += [{"x_m": 50, "y_m": 50}, {"x_m": -20, "y_m": 0, "indoor": True}]
    site = {"terrain": hill(20, -30, 90, 50, half_m=400), "buildings": [tower(50, 50, 8, 25)]}
    scenario = mission([{"x_m": -190}], devices, half_m=200, site=site)
    points_m = scenario.airspace.at_floor(rng.uniform(-130, 130, (20_000, 2)))
    found_bps, best_bps = scenario.uplink_rate_bps(points_m).max(axis=0), best_rates_bps(scenario, 40)
    assert (found_bps <= best_bps).all() and np.median(found_bps / best_bps) > 0.8


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_the_dual_is_the_optimum_of_the_relaxed_problem(seed):
    """In Mbit and Gcycles, over 10 s. A random split of the work shows that the problem is feasible."""
    rng = np.random.default_rng(seed)
    density, top_ghz, power_w = rng.uniform((0.2, 0.1, 0.05), (1, 3, 0.3), (5, 3)).T
    rate, airtime_s = rng.uniform(1, 9, 5), 20 * rng.dirichlet(np.ones(5))
    some_sent = rate * np.minimum(airtime_s, 10)
    cleared = some_sent + 10 * top_ghz / density * rng.uniform(0, 1, 5)
    gcycles = density @ some_sent * rng.uniform(1, 1.3)
    rows = zip(density, top_ghz, power_w, strict=True)
    devices = [{"x_m": 0, "y_m": 0, "cycles_per_bit": 1e3 * c, "cpu_hz": 1e9 * f, "tx_power_w": p} for c, f, p in rows]
    clouds = [CLOUD[0] | {"cpu_hz": gcycles * 5e7}]
    scenario = mission([{"cpu_hz": gcycles * 2.5e7}] * 2, devices, edge_clouds=clouds)

    ghz, sending_s = cp.Variable(5, nonneg=True), cp.Variable(5, nonneg=True)
    sent = cp.multiply(rate, sending_s)
    limits = [10 * ghz / density + sent == cleared, ghz <= top_ghz, sending_s <= 10]
    limits += [sending_s.sum() <= 20, density @ sent <= gcycles]
    best_j = cp.Problem(cp.Minimize((ghz**3).sum() + power_w @ sending_s), limits).solve("CLARABEL")
    assert 0.99 * best_j < least_energy_j(scenario, 10, 1e6 * cleared, 1e6 * rate) <= best_j


def test_it_allows_for_a_policy_that_splits_the_band_under_a_noise_density():
    scenario = mission([{}], cluster(0, 0, 8, radius_m=0, cpu_hz=9e9), radio={"noise_dbm_per_hz": -140})
    narrow_bps = scenario.channel.rate_bps(np.array([0, 0, 40.0]), scenario.device.xy_m, 0.1, 10e6 / 8)
    assert 0 < least_energy_j(scenario, 1, narrow_bps, best_rates_bps(scenario, 40), 1e12) <= 8 * 0.1
