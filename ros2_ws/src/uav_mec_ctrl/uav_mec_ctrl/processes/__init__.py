"""Which processes a fleet has, the network that they use, and their supervisor. Nothing here needs ROS."""
