"""The ground station: it runs a mission from telemetry, and keeps its record."""
