"""Spare the busiest UAV, by choosing hover points, each device's UAV, and how its task is split with edge clouds."""

METHODS = {
    "default": "default:improve",
    "paper": "paper:paper",
    "random-positions": "paper:random_hover_points",
    "equal-cpu": "paper:equal_cpu",
    "equal-bandwidth": "paper:equal_bandwidth",
    "equal-split": "paper:equal_split",
}
