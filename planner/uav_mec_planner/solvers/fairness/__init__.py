"""Spare the worst-off device and UAV, by choosing trajectories and each slot's offloading (Diao et al.)."""

METHODS = {
    "default": "default:improve",
    "paper": "paper:paper",
    "round-last": "paper:round_last",
    "devices-only": "paper:devices_only",
    "trajectory-only": "paper:trajectory_only",
    "offloading-only": "paper:offloading_only",
    "unoptimised": "paper:unoptimised",
}
