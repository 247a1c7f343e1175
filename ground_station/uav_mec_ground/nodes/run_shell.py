"""What the nodes on the ground have in common: they read the scenario from a file, and may have a run's folder."""

from rclpy.node import Node

from uav_mec_core import InputError
from uav_mec_ctrl.ros.parameters import folder_parameter, scenario_parameter
from uav_mec_ctrl.ros.shell import Shell
from uav_mec_planner import load_scenario

from ..runs.folder import RunFolder


class RunShell(Shell):
    def __init__(self, node: Node) -> None:
        source = scenario_parameter(node)
        folder = folder_parameter(node)
        if not source and not folder:
            raise InputError("there is no scenario; add --ros-args -p scenario:=FILE")
        scenario = load_scenario(source) if source else RunFolder(folder).scenario()
        super().__init__(node, scenario)
        self.folder = RunFolder(folder) if folder else None
