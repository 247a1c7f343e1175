"""Serve the most devices by their deadlines, by choosing trajectories, airtime, power and CPU (Zhan et al.)."""

METHODS = {
    "default": "default:improve",
    "paper": "paper:paper",
    "paper-plain-tour": "paper:from_plain_tour",
    "paper-hovering": "paper:from_hovering",
    "local-only": "baselines:local_only",
    "offload-only": "paper:offload_only",
    "static": "paper:static",
    "earliest-deadline": "baselines:earliest_deadline",
}
