"""A policy does in a mission what it did in its environment, and can do no harm in either."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.missions import assert_safe, small
from tests.sim.envs import policies
from tests.sim.envs.policies import NEAREST, allocating, play, to_centre, to_collide
from tests.sites import hill, sited, tower
from uav_mec_planner import InfeasibleError, InputError
from uav_mec_sim.envs import COLUMNS, FleetEnv
from uav_mec_sim.envs.safety import lines_apart_m
from uav_mec_sim.runner import simulate

CLOUD = {"id": "cloud", "x_m": 0, "y_m": -100, "cpu_hz": 2e9}
OPEN = small(uav={"power_budget_w": 160}, wind_mps=(3, -2), edge_clouds=[CLOUD])
DEEP = small(uavs=6, airspace={"x_m": (-100, 200), "y_m": (-150, 150), "altitude_m": (40, 70)})
WINGED = {"airframe": "fixed_wing", "min_speed_mps": 12, "max_speed_mps": 25, "max_acceleration_mps2": 8}
NEEDING_THE_STATION = {
    "a site": sited(terrain=hill(150, 150, 40), buildings=[tower(-40, 50)]),
    "disturbances": small(disturbances={"gust_mps": 1.5, "position_noise_m": 0.5, "shadowing_db": 6}),
    "faults": small(faults=[{"at_s": 10, "uav": "u1", "kind": "failure"}]),
    "rotation": small(uav={"battery_wh": 7, "turnaround_s": 5}, mission={"on_station": 1}, time={"horizon_s": 90}),
    "a fixed wing": small(uavs=1, uav=WINGED),
}


def method(name):
    return f"{policies.__file__}:{name}"


def assert_within(part, whole):
    if isinstance(part, dict | list):
        for key in part if isinstance(part, dict) else range(len(whole)):
            assert_within(part[key], whole[key])
    else:
        assert part == (pytest.approx(whole, rel=1e-3, abs=1e-3) if isinstance(whole, float) else whole)


@pytest.mark.parametrize(
    ("scenario", "act", "name", "options"),
    [
        (OPEN, to_centre, "centre_as_fleet", {}),
        (OPEN, to_collide, "collide", {}),
        (OPEN, allocating, "allocate", {"allocation": "policy", "nearest": NEAREST}),
        (DEEP, to_centre, "centre", {}),
    ],
)
def test_the_service_alone_scores_as_the_whole_mission_does(scenario, act, name, options):
    env = FleetEnv(scenario, **options)
    assert not env.reset()[1]["station"]
    summary, flown = play(env, act, seed=0)[-1][4]["summary"], simulate(scenario, method(name))
    assert summary.pop("min_separation_m") >= flown["min_separation_m"] - 1e-6 and summary.pop("method")
    assert_within(summary, flown)
    assert summary["mean_device_power_w"] == pytest.approx(flown["mean_device_power_w"], rel=1e-6)
    for own, whole in zip(summary["uavs"], flown["uavs"], strict=True):
        assert own["mean_power_w"] == pytest.approx(whole["mean_power_w"], rel=1e-6)
    assert summary["tasks"]["completed"] > 0.8 * summary["tasks"]["arrived"] or act is to_collide
    assert_safe(flown, scenario)


@pytest.mark.parametrize("reason", NEEDING_THE_STATION)
def test_with_the_station_an_episode_is_the_mission(reason):
    env = FleetEnv(scenario := NEEDING_THE_STATION[reason])
    assert env.reset()[1]["station"] == reason
    steps = play(env, to_centre, seed=0)
    summary = steps[-1][4]["summary"]
    assert summary | {"method": method("centre")} == simulate(scenario, method("centre"))
    assert len(steps) == scenario.time.slots and steps[-1][2:4] == (True, False)
    assert summary["tasks"]["completed"] > 0.5 * summary["tasks"]["arrived"]
    assert all(step[4]["available"].all() for step in steps) == (reason not in ("faults", "rotation"))
    assert_safe(summary, scenario)


def test_flat_batteries_truncate_an_episode_and_the_summary_says_why():
    env = FleetEnv(small(uav={"battery_wh": 4}, time={"horizon_s": 100}))
    assert env.reset()[1]["station"] == "a battery that may run low"
    *steps, (_, _, terminated, truncated, info) = play(env, to_centre)
    assert truncated and not terminated and 0 < len(steps) < 60
    assert "no UAV is left" in info["summary"]["reason"]


def test_a_mission_that_cannot_start_is_refused():
    with pytest.raises(InfeasibleError, match="cannot fly in this wind"):
        FleetEnv(small(wind_mps=(30, 0), mission={"ready_timeout_s": 3})).reset()


def test_a_policy_for_other_spaces_is_refused_before_take_off():
    with pytest.raises(InputError, match="3 values for each of 3 UAVs, and this has 3 in all"):
        simulate(OPEN, method("mistaken"))


@pytest.mark.parametrize("seed", range(3))
def test_no_action_breaks_separation_the_airspace_or_the_flight_limits(seed):
    rng, states = np.random.default_rng(seed), []
    scenario = DEEP.replace(time={"horizon_s": 80}, wind_mps=(4, 3))
    env = FleetEnv(scenario, reward=lambda step: states.append(step.after.setpoints) or 0)
    steps = play(env, lambda row: to_collide(row) * (seed > 0) + rng.uniform(-1, 1, 3) * (1 + 3 * (seed != 1)))
    positions_m, velocities_mps = np.array(states).swapaxes(0, 1)
    assert 20 - 1e-4 <= steps[-1][4]["summary"]["min_separation_m"] < 25
    assert scenario.airspace.contains(positions_m, 1e-4).all()
    assert np.linalg.norm(np.diff(velocities_mps, axis=0), axis=-1).max() == pytest.approx(4, rel=1e-4)
    assert np.linalg.norm(velocities_mps - (4, 3, 0), axis=-1).max() <= 20.001


def test_an_action_is_a_share_of_the_top_speed():
    steps = play(FleetEnv(small(uavs=1, time={"horizon_s": 8})), lambda row: [0.3, -0.4, 1])
    assert steps[-1][0][COLUMNS["velocity"]] == pytest.approx([0.3, -0.4, 0])


def test_a_fixed_wing_that_is_sent_at_an_edge_stays_near_it():
    states = []
    scenario = small(uavs=1, uav=WINGED, time={"horizon_s": 60})
    play(FleetEnv(scenario, reward=lambda step: states.append(step.after.positions_m) or 0), lambda row: [1, 0, 0])
    assert scenario.airspace.outside_m(np.array(states)).max() < 1 and np.max(states) > 200


@settings(derandomize=True, deadline=None)
@given(arrays(float, (4, 3), elements=st.integers(-3, 3)))
def test_the_distance_between_lines_is_the_least_between_their_points(ends_m):
    own_m, other_m = np.linspace(*ends_m[:2], 121), np.linspace(*ends_m[2:], 121)
    sampled_m = np.linalg.norm(own_m[:, None] - other_m, axis=-1).min()
    assert sampled_m - 0.09 <= lines_apart_m(*ends_m) <= sampled_m + 1e-9
