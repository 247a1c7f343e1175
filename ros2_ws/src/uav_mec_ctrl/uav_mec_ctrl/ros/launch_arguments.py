"""The arguments of the files in launch/, and how a node's name and parameters become its command line."""

import json
from collections.abc import Mapping

from uav_mec_core import InputError

Parameters = Mapping[str, str | float | bool]


def _argument(description: str, default: str | None = None) -> dict[str, str | None]:
    return {"description": description, "default_value": default}


ARGUMENTS = {
    "scenario": _argument("A scenario file, or a bundled name."),
    "namespace": _argument("The namespace of the whole fleet.", "/"),
    "speed": _argument("Times real time, or max for lock-step.", "1"),
    "out": _argument("The run's folder. Default: a new one in runs/.", ""),
    "method": _argument("The planner's method.", "default"),
    "planner": _argument("tcp://HOST:PORT of `uav-mec serve`. Default: a private service.", ""),
    "planner_keys": _argument("The folder with the keys for that address.", ""),
    "world": _argument("Whether to run the world node. Say false where a gateway publishes clock and devices.", "true"),
    "arm": _argument("Whether the UAV's autopilot may be armed, if its row has one.", "false"),
    "uav": _argument("The UAV's id in the scenario."),
}
"""The keywords of each one's `DeclareLaunchArgument`."""


def is_true(text: str) -> bool:
    if text.lower() not in ("true", "1", "false", "0"):
        raise InputError(f'a launch argument is "{text}"; write true or false')
    return text.lower() in ("true", "1")


def ros_arguments(name: str | None, parameters: Parameters) -> list[str]:
    """What follows `--ros-args`, for a node of that name. With None, the process names its own nodes."""
    words = [] if name is None else ["-r", f"__node:={name}"]
    for key, value in parameters.items():
        words += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    return words
