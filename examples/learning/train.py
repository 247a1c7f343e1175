"""Train PPO on the demo, on one CPU core: `python train.py [STEPS]` writes ppo.zip into the present folder."""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from uav_mec_ctrl.envs import FleetEnv

STEPS = 250_000
ENVIRONMENTS = 16
ROLLOUT_STEPS = 240  # of each environment, between updates
DISCOUNT = 0.95
OPTIONS = {"nearest": 2}  # the policy is flown with the same


def reward(step):
    """PPO knows no constraints, so the budget's cost becomes a penalty."""
    return step.reward - step.costs.sum()


def train(steps=STEPS):
    torch.set_num_threads(1)
    envs = make_vec_env(lambda: FleetEnv("demo", reward=reward, **OPTIONS), n_envs=ENVIRONMENTS, seed=0)
    envs = VecNormalize(envs, norm_obs=False, gamma=DISCOUNT)  # observations come normalised
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=ROLLOUT_STEPS,
        batch_size=ROLLOUT_STEPS,
        gamma=DISCOUNT,
        gae_lambda=0.9,
        seed=0,
        device="cpu",
    )
    return model.learn(steps)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else STEPS
    train(steps).save("ppo.zip")
