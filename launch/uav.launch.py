"""One UAV: ros2 launch uav_mec_ctrl uav.launch.py scenario:=FILE uav:=ID"""

from uav_mec_ctrl.nodes.launching import describe, is_true
from uav_mec_ctrl.nodes.names import find_uav, uav_names
from uav_mec_ctrl.processes.members import Member
from uav_mec_planner import load_scenario


def members(values):
    scenario = load_scenario(values["scenario"])
    name = uav_names(scenario)[find_uav(scenario, values["uav"])]
    return [Member(name, "uav", {key: values[key] for key in ("scenario", "speed")} | {"arm": is_true(values["arm"])})]


def generate_launch_description():
    return describe(["uav", "arm"], members)
