"""The random policy of `learning`, as a file for `--method`."""

import numpy as np

from uav_mec_sim.envs import run_policy

# Seeded by the observation, so that a run repeats.
random = run_policy(lambda row: np.random.default_rng(row.view(np.uint32)).uniform(-1, 1, 3), per_agent=True)
