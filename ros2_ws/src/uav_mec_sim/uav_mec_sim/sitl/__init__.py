"""Software in the loop: starts the user's PX4 or ArduPilot simulator once for each UAV, for `uav-mec fly --sitl`."""
