"""The onboard controller: the agent, its edge server and its battery. Nothing here touches ROS."""
