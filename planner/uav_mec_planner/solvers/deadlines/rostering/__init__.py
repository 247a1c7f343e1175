"""The search over rosters, for a large fleet: the device that each UAV hears in each slot, and its power."""
