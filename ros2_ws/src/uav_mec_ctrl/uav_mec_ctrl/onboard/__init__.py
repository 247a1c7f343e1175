"""What runs on a UAV. It imports only `uav_mec_planner.model`, so it loads no solver."""
