"""The search over routes: a list of visits for each UAV, scored by a rollout of the whole horizon."""
