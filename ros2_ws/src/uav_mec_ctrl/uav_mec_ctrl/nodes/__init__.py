"""The nodes, each of which runs with `python -m uav_mec_ctrl.nodes.NODE`."""
