"""The UAV side, the simulator, the ROS 2 nodes and the command line."""
