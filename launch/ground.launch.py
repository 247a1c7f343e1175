"""The ground station, with the recorder and the world: ros2 launch uav_mec_ctrl ground.launch.py scenario:=FILE"""

from uav_mec_bringup.launching import GROUND_ARGUMENTS, describe
from uav_mec_bringup.members import ground_members
from uav_mec_bringup.run_paths import run_path
from uav_mec_ctrl.ros.launch_arguments import is_true
from uav_mec_ground.runs.folder import open_run
from uav_mec_planner import load_scenario


def members(values):
    scenario = load_scenario(values["scenario"])
    folder = open_run(run_path(values["out"], scenario), scenario)
    ground = {key: values[key] for key in GROUND_ARGUMENTS}
    return ground_members(folder.path, values["speed"], ground, world=is_true(values["world"]))


def generate_launch_description():
    return describe(["out", "world", *GROUND_ARGUMENTS], members)
