"""The ROS 2 shells around the station, the world and the UAVs. Each of those, and `recorder`, runs with `python -m`."""
