"""The public name of the learning environments, which live with the simulator. docs/learning.md is the reference."""

from uav_mec_sim.envs import COLUMNS, FleetEnv, Step, parallel_env, run_policy

__all__ = ["COLUMNS", "FleetEnv", "Step", "parallel_env", "run_policy"]
