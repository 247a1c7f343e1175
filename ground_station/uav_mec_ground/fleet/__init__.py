"""What telemetry says of the fleet: its validation, the latest state, the accounts and the event log."""
