"""Serve the most devices by their deadlines, by choosing trajectories, airtime, power and CPU (Zhan et al.)."""

METHODS = {
    "default": "default:improve",
    "paper": "paper.algorithm:paper",
    "paper-plain-tour": "paper.algorithm:from_plain_tour",
    "paper-hovering": "paper.algorithm:from_hovering",
    "local-only": "baselines:local_only",
    "offload-only": "paper.algorithm:offload_only",
    "static": "paper.algorithm:static",
    "earliest-deadline": "baselines:earliest_deadline",
}
