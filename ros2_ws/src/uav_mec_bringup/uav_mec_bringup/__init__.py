"""Brings a fleet up: the `uav-mec` command, the supervisor of its processes, and sweeps."""
