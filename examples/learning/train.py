"""Train PPO on the demo, on one CPU core: `python train.py [STEPS]` writes ppo.zip into the present folder."""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from uav_mec_sim.envs import FleetEnv

STEPS = 250_000
OPTIONS = {"nearest": 2}  # the policy is flown with the same


def reward(step):
    """PPO knows no constraints, so the budget's cost becomes a penalty."""
    return step.reward - step.costs.sum()


def train(steps=STEPS):
    torch.set_num_threads(1)
    envs = make_vec_env(lambda: FleetEnv("demo", reward=reward, **OPTIONS), n_envs=16, seed=0)
    envs = VecNormalize(envs, norm_obs=False, gamma=0.95)  # observations come normalised
    model = PPO("MlpPolicy", envs, n_steps=240, batch_size=240, gamma=0.95, gae_lambda=0.9, seed=0, device="cpu")
    return model.learn(steps)


if __name__ == "__main__":
    train(*map(int, sys.argv[1:])).save("ppo.zip")
