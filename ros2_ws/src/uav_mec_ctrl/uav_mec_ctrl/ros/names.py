"""The ROS names of a fleet's members. A scenario's ids are free text, and ROS names are not."""

import re
import unicodedata
from collections.abc import Sequence

from uav_mec_core import InputError, Scenario
from uav_mec_core.errors import suggest

GROUND = "ground"
WORLD = "world"
RECORDER = "recorder"
DASHBOARD = "dashboard"
_RESERVED = (GROUND, WORLD, RECORDER, DASHBOARD, "clock", "devices", "diagnostics", "fleet", "rosout", "turns")
_LONGEST = 60


def uav_names(scenario: Scenario) -> list[str]:
    return ros_names([uav.id for uav in scenario.uavs])


def cloud_names(scenario: Scenario) -> list[str]:
    uavs = uav_names(scenario)
    clouds = [f"cloud {cloud.id}" for cloud in scenario.edge_clouds]
    return ros_names([*uavs, *clouds])[len(uavs) :]  # no edge cloud takes a UAV's name


def find_uav(scenario: Scenario, wanted: str) -> int:
    """The row of the UAV with that id, or that ROS name."""
    ids = [uav.id for uav in scenario.uavs]
    for known in (ids, uav_names(scenario)):
        if wanted in known:
            return known.index(wanted)
    raise InputError(f'the parameter uav is "{wanted}", and the scenario has no such UAV; {suggest(wanted, ids)}')


def ros_names(ids: Sequence[str]) -> list[str]:
    """A valid, unique name for each id. An id that is one already stays as it is."""
    kept = {text for text in ids if _valid(text) == text and text not in _RESERVED}
    taken = {*kept, *_RESERVED}
    names = []
    for text in ids:
        name = stem = _valid(text)
        number = 1
        while text not in kept and name in taken:
            number += 1
            name = f"{stem}_{number}"
        taken.add(name)
        names.append(name)
    return names


def _valid(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9]+", "_", plain)[:_LONGEST].strip("_")
    return name if name[:1].isalpha() else f"uav_{name}".rstrip("_")
