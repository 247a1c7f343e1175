"""What happens from arming to disarming: commands, modes and setpoints."""
