"""What a UAV's companion computer runs, and what every ROS 2 node of a fleet shares."""
