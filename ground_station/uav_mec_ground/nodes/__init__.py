"""The ROS 2 nodes beside the operator: the ground station, the recorder and the dashboard."""
