"""The simulated ground: devices, their radios and tasks, and the edge clouds."""
