"""The simulator: the world, faults and disturbances, missions in one process, the environments and SITL."""
