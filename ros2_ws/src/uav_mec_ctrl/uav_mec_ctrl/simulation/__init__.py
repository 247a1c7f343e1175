"""The simulated world and its faults, and missions run in one process."""
