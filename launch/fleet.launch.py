"""A whole simulated fleet on this host: ros2 launch uav_mec_ctrl fleet.launch.py scenario:=demo speed:=max"""

from pathlib import Path

from uav_mec_bringup.cli.options import run_path
from uav_mec_bringup.launching import GROUND_ARGUMENTS, describe
from uav_mec_bringup.members import fleet_members
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import load_scenario


def members(values):
    scenario = load_scenario(values["scenario"])
    folder = RunFolder.create(Path(values["out"] or run_path(None, scenario)), scenario)
    return fleet_members(scenario, folder.path, values["speed"], {key: values[key] for key in GROUND_ARGUMENTS})


def generate_launch_description():
    return describe(["out", *GROUND_ARGUMENTS], members)
