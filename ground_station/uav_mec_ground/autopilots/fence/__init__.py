"""A geofence that an autopilot can hold, and that allows nothing which the exact one forbids."""
