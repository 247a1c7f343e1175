"""The mission's phases, each UAV's sorties, and the operator's commands."""
