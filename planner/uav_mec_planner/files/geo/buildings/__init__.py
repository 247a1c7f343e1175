"""Buildings, and other things that stand in the way: masts, chimneys, wind turbines."""
