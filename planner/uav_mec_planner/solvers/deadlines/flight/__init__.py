"""Flyable trajectories: each UAV steers towards a target, keeps clear of the others, and is home in time."""
