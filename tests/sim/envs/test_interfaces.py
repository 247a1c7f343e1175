"""The environments as their libraries and their users see them."""

import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from tests.missions import small
from tests.sim.envs.policies import play, to_centre
from tests.sites import sited, tower
from uav_mec_planner import InputError, load_scenario
from uav_mec_sim.envs import COLUMNS, FleetEnv, parallel_env

SHORT = {"time.horizon_s": 10}
BRIEF = small(time={"horizon_s": 10})


def hover(row):
    return np.zeros(3)


def rows(scenario, **options):
    return FleetEnv(scenario, **options).reset()[0].reshape(len(scenario.uavs), -1)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("options", [{}, {"allocation": "policy", "station": True}])
def test_both_pass_their_libraries_checks(options):
    check_env(gymnasium.make("UavMec-v0", scenario="demo", overrides=SHORT, **options).unwrapped)
    parallel_api_test(parallel_env("demo", overrides=SHORT, **options))
    parallel_seed_test(lambda: parallel_env("demo", overrides=SHORT, **options))


def test_a_seed_is_the_scenarios_and_later_episodes_get_fresh_ones():
    env = FleetEnv("demo")
    assert env.reset()[1]["seed"] == 1
    env.reset(seed=7)
    assert env.scenario.devices == load_scenario("demo", seed=7).devices != load_scenario("demo").devices
    drawn = [env.reset()[1]["seed"] for _ in range(2)]
    env.reset(seed=7)
    assert env.reset()[1]["seed"] == drawn[0] != drawn[1] and min(drawn) > 10**9
    loaded = FleetEnv(BRIEF)
    loaded.reset(seed=7)
    assert (loaded.scenario.devices, loaded.scenario.seed) == (BRIEF.devices, 7)


def test_unseeded_environments_differ_from_their_second_episode_on():
    envs = gymnasium.make_vec("UavMec-v0", 3, overrides={"time.horizon_s": 2})
    assert envs.reset()[1]["seed"].tolist() == [1, 1, 1]
    infos = [envs.step(np.zeros(envs.action_space.shape))[-1] for _ in range(6)]
    drawn = [seed for info in infos for seed in info.get("seed", [])]
    assert len(drawn) == len(set(drawn)) == 6


@pytest.mark.parametrize("options", [{}, {"allocation": "policy", "station": True}])
def test_a_pickled_environment_goes_on_as_the_original_does(options):
    env = pickle.loads(pickle.dumps(FleetEnv("demo", overrides=SHORT, **options)))
    action = np.full(env.action_space.shape, 0.3)
    env.reset(seed=4)
    for _ in range(3):
        env.step(action)
    copy = pickle.loads(pickle.dumps(env))
    for _ in range(7):
        np.testing.assert_equal(copy.step(action), env.step(action))
    np.testing.assert_equal(copy.reset(), env.reset())


def test_agents_see_and_earn_what_the_fleet_does():
    steps, env = play(FleetEnv(BRIEF), to_centre), parallel_env(BRIEF)
    observations, _ = env.reset()
    for observation, reward, terminated, _, info in steps:
        observations, rewards, ends, _, infos = env.step(
            {agent: to_centre(observations[agent]) for agent in env.agents}
        )
        assert np.array_equal(np.concatenate(list(observations.values())), observation)
        assert np.array_equal(env.state(), observation)
        assert (rewards["u1"], ends["u1"], infos["u1"]["cost"]) == (reward, terminated, info["costs"][1])
    assert infos["u2"]["summary"] == info["summary"] and not env.agents and len(steps) == 10


def test_a_row_shows_what_is_near_and_nothing_of_what_is_far():
    device = {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.3}

    def scenario(far_m):
        places = [(0, -100), (-30, 0), (far_m, 50), (250, 0)]
        devices = [{"id": f"d{n}", "x_m": x, "y_m": y} | device for n, (x, y) in enumerate(places)]
        return BRIEF.replace(devices=devices, uavs=[BRIEF.uavs[0], BRIEF.uavs[1].replace(x_m=200, end_m=(200, 50))])

    first, second = rows(scenario(280), nearest=2)
    near, farther = first[COLUMNS["devices"]].reshape(2, 4)
    assert near[0] < 0 == near[1] and farther[1] < near[0] and farther[0] == 0 and near[3] > farther[3] > 0
    east, north = first[COLUMNS["cell_centre"]]
    assert north / east == pytest.approx(100 / 30) and east < 0 and first[COLUMNS["cell_load"]] == 0.5
    assert np.sign(first[COLUMNS["neighbours"]]).tolist() == [1, 0, 0, 1] + [0] * 8
    assert second[COLUMNS["position"]] == pytest.approx([2 / 3, 0, 0])
    assert np.sign(second[COLUMNS["end"]]).tolist() == [0, 1] and not first[COLUMNS["end"]].any()
    moved = rows(scenario(220), nearest=2)
    assert np.array_equal(moved[0], first) and not np.array_equal(moved[1], second)
    assert not rows(scenario(280), nearest=6)[:, -8:].any()


def test_a_tower_is_sensed_on_its_bearing():
    obstacles = rows(sited(buildings=[tower(0, 70)]))[0, COLUMNS["obstacles"]]
    assert np.flatnonzero(obstacles).tolist() == [2] and 0.5 < obstacles[2] < 0.8


def test_the_reward_counts_energy_and_waiting_wherever_it_is():
    cloud = {"id": "slow", "x_m": 0, "y_m": 0, "cpu_hz": 1}
    seen, scenario = [], BRIEF.replace(edge_clouds=[cloud])
    env = FleetEnv(scenario, allocation="policy", nearest=9, reward=lambda step: seen.append(step) or step.reward)
    steps = play(env, lambda row: np.concatenate([np.zeros(3), np.ones(11), -np.ones(9)]))  # all is relayed
    summary = steps[-1][4]["summary"]
    assert sum(step.device_energy_j for step in seen) == pytest.approx(summary["mean_device_power_w"] * 9 * 10)
    assert seen[-1].waiting_bits == pytest.approx(summary["bits"]["arrived"], rel=1e-6)
    terms = np.array([(step.device_energy_j, step.waiting_bits) for step in seen])
    weights = np.linalg.lstsq(terms, [step[1] for step in steps])[0]
    assert weights[0] < 0 and weights[1] == pytest.approx(-1 / (9 * 0.3e6 * 4))


def test_costs_add_up_to_what_is_spent_over_the_budget_and_stop_no_work():
    scenario = small(uav={"power_budget_w": 150})
    scenario = scenario.replace(devices=[row.replace(cpu_hz=0) for row in scenario.devices])
    steps = play(FleetEnv(scenario), hover)
    summary = steps[-1][4]["summary"]
    over = [40 * (uav["mean_power_w"] / 150 - 1) for uav in summary["uavs"]]
    assert sum(step[4]["costs"] for step in steps) == pytest.approx(over) and min(over) > 4
    assert sum(step[4]["cost"] for step in steps) == pytest.approx(sum(over))
    assert summary["bits"]["completed"] > 0.95 * summary["bits"]["arrived"] and summary["tasks"]["latency_s"]["max"] < 5
    cruising = play(FleetEnv(scenario), lambda row: [0, 0.35, 0])
    assert sum(step[4]["cost"] for step in cruising) == pytest.approx(0, abs=1e-9)


def test_a_reward_of_ones_own_may_be_for_each_uav():
    env = parallel_env(BRIEF, reward=lambda step: step.after.positions_m[:, 0])
    env.reset()
    assert env.step(dict.fromkeys(env.agents, np.zeros(3)))[1] == {"u0": 0, "u1": 20, "u2": 40}
    assert play(FleetEnv(BRIEF, reward=lambda step: step.after.positions_m[:, 0]), hover)[0][1] == 20


def test_a_frame_shows_the_fleet_moving():
    env = gymnasium.make("UavMec-v0", scenario=BRIEF, render_mode="rgb_array")
    env.reset()
    first = env.render()
    play(env, to_centre)
    last = env.render()
    assert first.shape == last.shape == (600, 800, 3) and first.dtype == np.uint8
    assert (first[60:] != last[60:]).any()  # below the title


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"scenario": "makespan"}, "set its planner to online"),
        ({"allocation": "polcy"}, 'did you mean "policy"'),
        ({"nearest": -1}, "0 or more"),
        ({"nearest": 0, "allocation": "policy"}, "raise nearest"),
        ({"render_mode": "human"}, "rgb_array"),
        ({"scenario": BRIEF, "overrides": SHORT}, "overrides apply to a file"),
    ],
)
def test_bad_options_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        FleetEnv(**options)


def test_a_bad_action_is_refused_and_the_episode_goes_on():
    env, agents = FleetEnv(BRIEF), parallel_env(BRIEF)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(9))
    env.reset(), agents.reset()
    for action, said in ((np.zeros(6), "3 values for each of 3 UAVs"), (np.full(9, np.nan), "NaN")):
        with pytest.raises(InputError, match=said):
            env.step(action)
    with pytest.raises(InputError, match="u1 needs an action of 3 values"):
        agents.step({"u0": np.zeros(3)})
    assert np.array_equal(env.step(np.full(9, np.inf))[0], play(env, lambda row: np.ones(3), seed=0)[0][0])
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(9))
    with pytest.raises(InputError, match="the reward function gave None"):
        play(FleetEnv(BRIEF, reward=lambda step: None), hover)


def test_a_missing_library_names_the_extra():
    code = "import sys; sys.modules['pettingzoo'] = None; import uav_mec_ctrl.envs"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "need pettingzoo; install uav-mec with its `learning` extra" in said
