"""Fly what train.py wrote into the present folder: `uav-mec fly demo --method trained.py:policy`."""

from stable_baselines3 import PPO
from train import OPTIONS

from uav_mec_ctrl.envs import run_policy

model = PPO.load("ppo.zip", device="cpu")


def act(observation):
    action, _state = model.predict(observation, deterministic=True)
    return action


policy = run_policy(act, **OPTIONS)
