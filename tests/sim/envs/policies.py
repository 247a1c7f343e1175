"""Policies that depend on the observation alone, for the environments and for `--method`."""

import numpy as np

from uav_mec_sim.envs import COLUMNS, run_policy

NEAREST = 5


def to_centre(row):
    return np.append(3 * row[COLUMNS["cell_centre"]], 0.2)


def to_collide(row):
    """At the nearest UAV, and all together into the north-east corner."""
    return np.append(30 * row[COLUMNS["neighbours"]][:2] + 0.8, -1)


def allocating(row):
    """Airtime by backlog; half of the CPUs; and half of what is on board relayed."""
    backlogs = row[COLUMNS["devices"]].reshape(-1, 4)[:, 2]
    return np.concatenate([to_centre(row), [0, 0], 2 * backlogs - 1, np.zeros(NEAREST)])


centre = run_policy(to_centre, per_agent=True)
collide = run_policy(to_collide, per_agent=True)
allocate = run_policy(allocating, per_agent=True, allocation="policy", nearest=NEAREST)
centre_as_fleet = run_policy(lambda observation: np.ravel([to_centre(row) for row in observation.reshape(3, -1)]))
mistaken = run_policy(lambda observation: [0, 0, 0])


def play(env, act, seed=None):
    """Each step's observation, reward, terminated, truncated and info."""
    (observation, _), steps = env.reset(seed=seed), []
    while not steps or not any(steps[-1][2:4]):
        rows = observation.reshape(len(env.unwrapped.scenario.uavs), -1)
        steps.append(env.step(np.ravel([act(row) for row in rows])))
        observation = steps[-1][0]
        assert observation in env.observation_space
    return steps
