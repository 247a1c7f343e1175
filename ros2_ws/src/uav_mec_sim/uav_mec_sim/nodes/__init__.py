"""The ROS 2 nodes that keep the clock and publish for the devices: the world, and the gateway."""
