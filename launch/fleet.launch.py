"""A whole simulated fleet on this host: ros2 launch uav_mec_ctrl fleet.launch.py scenario:=demo speed:=max"""

from uav_mec_bringup.launching import GROUND_ARGUMENTS, describe
from uav_mec_bringup.members import fleet_members
from uav_mec_bringup.run_paths import run_path
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import load_scenario


def members(values):
    scenario = load_scenario(values["scenario"])
    folder = RunFolder.create(run_path(values["out"], scenario), scenario)
    ground = {key: values[key] for key in GROUND_ARGUMENTS}
    return fleet_members(scenario, folder.path, values["speed"], ground)


def generate_launch_description():
    return describe(["out", *GROUND_ARGUMENTS], members)
