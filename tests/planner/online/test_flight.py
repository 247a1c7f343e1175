from dataclasses import replace

import numpy as np
import pytest

from tests.planner.online.flights import FIXED_WING, NARROW, cluster, fly, mission
from uav_mec_core.physics.separation import separations_m
from uav_mec_planner.online.controller import Controller


@pytest.mark.parametrize(
    ("uav", "keys"),
    [
        ({"max_acceleration_mps2": None}, {}),
        ({"max_acceleration_mps2": 1.5}, {"wind_mps": (-4, 2)}),
        ({}, {"slot_s": 2}),
        ({"end_m": (-700, 0)}, {}),
        (FIXED_WING, {}),
        (FIXED_WING, {"wind_mps": (3, 4), "slot_s": 0.5}),
    ],
)
def test_a_uav_serves_and_is_at_its_end_on_time(uav, keys):
    scenario = mission([{"end_m": (-200, 200)} | uav], cluster(150, 0, 3), horizon_s=100, **keys)
    flight = fly(scenario)
    assert flight.obeyed
    assert np.linalg.norm(flight.positions_m[:, 0, :2] - (150, 0), axis=1).min() < 60
    assert np.linalg.norm(flight.positions_m[-1, 0, :2] - scenario.uavs[0].end_m) < 2
    assert flight.powers_w[0] <= scenario.uavs[0].power_budget_w


@pytest.mark.parametrize("seed", range(8))
def test_fixed_wings_pass_over_ends_near_the_edge_on_time(seed):
    rng = np.random.default_rng(seed)
    ends_m = [(rng.uniform(350, 390), rng.uniform(-390, 390)), (rng.uniform(-300, 300), rng.uniform(-390, -350))]
    uavs = [FIXED_WING | {"end_m": end_m, "max_acceleration_mps2": rng.uniform(7, 12)} for end_m in ends_m]
    keys = {"wind_mps": tuple(rng.uniform(-4, 4, 2)), "slot_s": rng.choice([0.5, 1, 2])}
    flight = fly(mission(uavs, cluster(*rng.uniform(-400, 400, 2), 3), horizon_s=100, half_m=400, **keys))
    assert not flight.summary["warnings"]
    assert np.abs(flight.positions_m[..., :2]).max() <= 400
    assert np.linalg.norm(flight.positions_m[-1, :, :2] - ends_m, axis=1).max() < 3


def test_a_fixed_wing_slows_down_in_an_airspace_too_narrow_to_turn_in_at_cruise():
    uav = FIXED_WING | {"min_speed_mps": 8, "max_acceleration_mps2": 4.4, "power_budget_w": None, "x_m": -180}
    flight = fly(mission([uav], cluster(205, 205, 3), horizon_s=120, half_m=205, wind_mps=(4, 2)))
    assert flight.obeyed and np.abs(flight.positions_m[..., :2]).max() <= 205


@pytest.mark.parametrize("uav", [{}, FIXED_WING])
def test_demand_beyond_a_corner_draws_nobody_out_of_the_airspace(uav):
    flight = fly(mission([uav], cluster(600, 600, 3), half_m=400, wind_mps=(3, 3)))
    assert flight.obeyed
    assert 250 < np.abs(flight.positions_m[..., :2]).max() <= 400


def test_uavs_pass_head_on():
    uavs = [{"x_m": x, "end_m": (-x, 0)} for x in (-200, 200)] + [{"x_m": 0, "y_m": 200, "end_m": (0, -200)}]
    scenario = mission(uavs, cluster(0, 0, 2), horizon_s=36)
    positions_m = fly(scenario).positions_m
    assert separations_m(positions_m.swapaxes(0, 1)).min() >= 10
    assert np.abs(positions_m[-1, :, :2] - [uav.end_m for uav in scenario.uavs]).max() < 2


def test_the_fleet_spreads_to_demand_that_it_cannot_hear():
    sites = [(1500, 0), (1300, 900), (-1200, -900)]
    devices = [row for site in sites for row in cluster(*site, 3)]
    flight = fly(mission([{}] * 3, devices, horizon_s=220, half_m=2000, radio=NARROW))
    distances_m = np.linalg.norm(flight.positions_m[-1, :, None, :2] - sites, axis=-1)
    assert distances_m.min(axis=0).max() < 60
    assert flight.completed > 0.95
    assert not flight.overloads


def test_a_crowd_gets_as_many_uavs_as_it_needs_and_they_keep_apart():
    flight = fly(mission([{}] * 3, cluster(200, 0, 18), horizon_s=100, radio=NARROW))  # two UAVs carry under 9 Mbit/s
    assert flight.completed > 0.97
    assert separations_m(flight.positions_m.swapaxes(0, 1)).min() >= 10


def test_one_uav_tours_two_villages():
    devices = cluster(300, 0, 2) + cluster(-300, 0, 2)  # the midpoint carries a tenth of their demand
    flight = fly(mission([{}], devices, horizon_s=400, radio=NARROW))
    assert flight.backlogs_bits[-150:].max() < 1.3 * flight.backlogs_bits[:-150].max()
    assert flight.completed > 0.8


def test_a_uav_found_high_in_the_band_comes_down_within_its_limits():
    scenario = mission([{}], cluster(300, 0, 2), horizon_s=5)
    policy, situation = Controller(scenario), fly(scenario).situations[0]
    situation = replace(
        situation, positions_m=np.array([[0.0, 0, 50]]), velocities_mps=np.array([[0.0, 15, 2]]), setpoints=None
    )
    for _ in range(15):
        position_m = policy(situation).paths_m[:, 0]
        velocity_mps = position_m - situation.positions_m
        assert np.linalg.norm(velocity_mps - situation.velocities_mps) <= 4
        assert np.linalg.norm(velocity_mps) <= 20
        situation = replace(situation, positions_m=position_m, velocities_mps=velocity_mps)
    assert situation.positions_m[0, 2] == pytest.approx(40)
