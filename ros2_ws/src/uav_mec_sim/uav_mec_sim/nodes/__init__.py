"""The ROS 2 nodes that keep the clock and speak for the devices: the world, and the gateway."""
