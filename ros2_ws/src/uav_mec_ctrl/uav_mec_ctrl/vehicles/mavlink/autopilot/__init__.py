"""The link to an autopilot, what it has reported, and how the flight stacks differ."""
