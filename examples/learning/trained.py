"""Fly what train.py wrote into the present folder: `uav-mec fly demo --method trained.py:policy`."""

from stable_baselines3 import PPO
from train import OPTIONS

from uav_mec_sim.envs import run_policy

model = PPO.load("ppo.zip", device="cpu")
policy = run_policy(lambda observation: model.predict(observation, deterministic=True)[0], **OPTIONS)
