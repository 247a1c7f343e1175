"""The `online` problem for reinforcement learning: Gymnasium and PettingZoo environments, and flying what they train.

docs/learning.md is the reference.
"""

try:
    import gymnasium
    import pettingzoo  # noqa: F401
except ImportError as error:
    raise ImportError(f"the environments need {error.name}; install uav-mec with its `learning` extra") from None

from .fleet_env import FleetEnv
from .observation import COLUMNS
from .parallel import parallel_env
from .policy import run_policy
from .reward import Step

__all__ = ["COLUMNS", "FleetEnv", "Step", "parallel_env", "run_policy"]

gymnasium.register("UavMec-v0", f"{__name__}:FleetEnv")
