"""`python -m uav_mec_ctrl.nodes.uav`."""

from . import main

main()
