"""The environments' speed, and the PPO example beside the built-in methods and a random policy, on unseen seeds."""

import os
import runpy
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import FIGURES, ROUGH, Cells, print_table
from uav_mec_bringup.sweep import Row, Sweep, run_sweep
from uav_mec_planner import load_scenario
from uav_mec_sim.envs import FleetEnv, parallel_env

SEEDS = range(1001, 1031)  # training draws its own from 2³² up, but for each environment's first, from 0 to 15
EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "learning"
PPO = f"{EXAMPLE / 'trained.py'}:policy"
NAMES = {PPO: "PPO", f"{Path(__file__).resolve().with_name('policies.py')}:random": "random"}
BUILT_IN = ("default", "centroid", "centroid-equal", "local-only")


def steps_per_s(env: Any, episodes: int) -> float:
    """On the CPU's clock, with random actions, and with a reset to a new seed for each episode. The first warms up."""
    rng, slots = np.random.default_rng(0), 120
    if isinstance(env, FleetEnv):
        actions = list(rng.uniform(-1, 1, (slots, *env.action_space.shape)))
    else:
        actions = [dict(zip(env.possible_agents, rows, strict=True)) for rows in rng.uniform(-1, 1, (slots, 3, 3))]
    ends_s = []
    for _ in range(1 + episodes):
        env.reset()
        for action in actions:
            env.step(action)
        ends_s.append(time.process_time())
    return episodes * slots / (ends_s[-1] - ends_s[0])


def speeds() -> Iterator[Cells]:
    yield "Environment", "Steps a second"
    for name, env, episodes in (
        ("`demo`", FleetEnv("demo"), 50),
        ("`demo`, PettingZoo", parallel_env("demo"), 50),
        ("`demo`, the policy's own allocation", FleetEnv("demo", allocation="policy"), 20),
        ("`demo` with the station", FleetEnv("demo", station=True), 5),
        ("`demo` with disturbances, and so the station", FleetEnv("demo", overrides=ROUGH), 5),
        ("`town`, and so the station", FleetEnv(load_scenario("town")), 3),
    ):
        yield name, f"{steps_per_s(env, episodes):,.0f}"


def comparison(rows: list[Row], trained: str) -> Iterator[Cells]:
    yield "Method", "Device power mW", "Above `default`", "Work done", "Mean latency s", "Budget kept", "Training"
    budget_w, default_w = (
        load_scenario("demo").uav.power_budget_w.min(),
        _column(rows, "default", "mean_device_power_w"),
    )
    for method in dict.fromkeys(row["method"] for row in rows):
        power_w = _column(rows, method, "mean_device_power_w")
        above = 100 * (power_w / default_w - 1)
        yield (
            NAMES.get(method, f"`{method}`"),
            f"{1e3 * power_w.mean():.3f}",
            "" if method == "default" else f"{above.mean():.1f} ± {above.std(ddof=1) / len(above) ** 0.5:.1f}%",
            f"{_column(rows, method, 'completed_bits').sum() / _column(rows, method, 'arrived_bits').sum():.1%}",
            f"{_column(rows, method, 'latency_mean_s').mean():.2f}",
            f"{(_column(rows, method, 'max_uav_power_w') <= budget_w).sum()} of {len(power_w)}",
            trained if method == PPO else "",
        )


def transfer(rows: list[Row], model: Any, env: FleetEnv) -> Iterator[Cells]:
    summaries = []
    for seed in SEEDS:
        observation, info = env.reset(seed=seed)
        while "summary" not in info:
            observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        summaries.append(info["summary"])
    yield "Figure", "Largest difference on any seed"
    for key in ("mean_device_power_w", "mean_device_backlog_bits"):
        yield f"`{key}`", f"{np.abs(_column(rows, PPO, key) / [each[key] for each in summaries] - 1).max():.2%}"


def _column(rows: list[Row], method: str, key: str) -> np.ndarray:
    return np.array([row[key] for row in rows if row["method"] == method])


def main() -> None:
    print_table("The environments' speed on one core", speeds())
    if find_spec("stable_baselines3") is None:
        print("stable-baselines3 is absent, so PPO is left out; it comes with the `ppo` extra.\n")
        return
    FIGURES.mkdir(parents=True, exist_ok=True)
    os.chdir(FIGURES)  # where the example keeps its model
    example, started_s = runpy.run_path(str(EXAMPLE / "train.py")), time.process_time()
    model = example["train"]()
    trained = f"{model.num_timesteps:,} steps, {time.process_time() - started_s:.0f} CPU s"
    model.save("ppo.zip")
    rows = run_sweep(Sweep("demo", SEEDS, (*BUILT_IN, *NAMES)), jobs=1)
    if errors := {row["error"] for row in rows if row.get("error")}:
        raise RuntimeError("; ".join(errors))
    print_table(f"The demo under `sweep`, on seeds {SEEDS[0]} to {SEEDS[-1]}", comparison(rows, trained))
    print_table(
        "PPO under `sweep`, against the environment", transfer(rows, model, FleetEnv("demo", **example["OPTIONS"]))
    )


if __name__ == "__main__":
    main()
