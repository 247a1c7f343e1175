"""Finish all tasks soonest, by choosing hover points and each device's UAV (Sun et al.)."""

METHODS = {
    "default": "default:improve",
    "paper": "paper:paper",
    "horizontal-only": "paper:horizontal_only",
    "vertical-only": "paper:vertical_only",
    "line-of-sight": "paper:line_of_sight",
}
