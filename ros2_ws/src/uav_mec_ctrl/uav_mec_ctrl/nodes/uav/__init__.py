"""The node of one UAV. Given the ROS names of several as arguments, one process holds the nodes of all."""

from .node import main

__all__ = ["main"]
