"""The one list of a fleet's processes, for `uav-mec fly` and for the launch files."""

import json
import math
import os
import sys
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import InputError, Scenario

from ..nodes.names import DASHBOARD, GROUND, RECORDER, WORLD, cloud_names, uav_names

MOST_OWN_PROCESSES = 12  # a larger simulated fleet shares workers: each process costs memory and discovery time
SHARED_WORKERS = min(max(os.cpu_count() or 1, 2), 4)
BAD_INPUT = 2  # as an exit status

Parameters = Mapping[str, str | float | bool]


@dataclass(frozen=True)
class Member:
    """One process. Members are stopped in the order of their `stage`, so the recorder hears the last word."""

    name: str
    module: str  # in uav_mec_ctrl.nodes
    parameters: Parameters = field(default_factory=dict)
    shared: tuple[str, ...] = ()  # the nodes in a shared worker
    stage: int = 1
    leads: bool = False  # the run is over when it ends by itself
    restarts: int = 0
    vital: bool = False  # the run cannot go on without it
    optional: bool = False  # the run may even start without it

    def may_restart(self, status: int) -> bool:
        return status != BAD_INPUT and not (self.leads and status == 0)

    @property
    def command(self) -> list[str]:
        """Without its ROS arguments."""
        return [sys.executable, "-m", f"uav_mec_ctrl.nodes.{self.module}", *self.shared]

    @property
    def ros_arguments(self) -> list[str]:
        name = [] if self.shared else ["-r", f"__node:={self.name}"]
        values = (f"{key}:={json.dumps(value, ensure_ascii=False)}" for key, value in self.parameters.items())
        return [*name, *(word for value in values for word in ("-p", value))]


def parse_speed(text: str) -> float | None:
    """None is lock-step."""
    try:
        if text == "max" or 0 < float(text) < math.inf:
            return None if text == "max" else float(text)
    except ValueError:
        pass
    raise InputError(f'the speed is "{text}"; write a number above 0, such as 1 for real time, or max')


def open_run(path: Path, scenario: Scenario) -> RunFolder:
    """For a ground station on its own: the run in that folder if it was cut off, and else a new one."""
    folder = RunFolder(path)
    if not folder.checkpoint_path.exists() or folder.summary_path.exists():
        return RunFolder.create(path, scenario)
    if folder.scenario().model_dump() != scenario.model_dump():
        raise InputError(f"{path}: an unfinished run of another scenario is here; give that one, or another folder")
    return folder


class RealTasks(NamedTuple):
    """The further parameters of a fleet that runs real tasks."""

    gateway: Parameters
    servers: Parameters  # of every UAV and edge cloud


def fleet_members(
    scenario: Scenario,
    folder: Path,
    speed: str,
    ground: Parameters,
    arm: bool = False,
    port: int = 0,
    tasks: RealTasks | None = None,
) -> list[Member]:
    """A whole fleet on this host. `ground` holds further parameters of the ground station."""
    bundled = parse_speed(speed) is None or len(scenario.uavs) > MOST_OWN_PROCESSES
    common: Parameters = {"run_folder": str(folder.resolve()), "speed": speed, "bundled": bundled}
    mission = {"mission": uuid.uuid4().hex[:12]}
    ground = {**ground, **mission}
    uav: Parameters = {**common, **mission, "arm": arm}
    if tasks is None:
        return [*ground_members(folder, speed, ground, port=port, bundled=bundled), *_uav_members(scenario, uav)]
    return [
        *ground_members(folder, speed, {**ground, "real_tasks": True}, world=False, port=port, bundled=bundled),
        Member(WORLD, "gateway", {**common, "recorded": True, **tasks.gateway}, restarts=5),
        *(Member(name, "cloud", {**common, **tasks.servers}, restarts=5) for name in cloud_names(scenario)),
        *_uav_members(scenario, {**uav, **tasks.servers}),
    ]


def ground_members(
    folder: Path, speed: str, ground: Parameters, world: bool = True, port: int = 0, bundled: bool = False
) -> list[Member]:
    """What runs beside the operator. `port` is the dashboard's."""
    common: Parameters = {"run_folder": str(folder.resolve()), "speed": speed, "bundled": bundled}
    return [
        Member(GROUND, "ground", {**common, **ground}, stage=0, leads=True, restarts=5, vital=True),
        Member(RECORDER, "recorder", common, stage=2, restarts=5),
        Member(DASHBOARD, "dashboard", {**common, "port": port}, stage=2, restarts=5, optional=True),
        *([Member(WORLD, "world", {**common, "recorded": True}, vital=parse_speed(speed) is None)] if world else []),
    ]


def _uav_members(scenario: Scenario, parameters: Parameters) -> list[Member]:
    names = uav_names(scenario)
    simulated = [name for name, uav in zip(names, scenario.uavs, strict=True) if uav.autopilot is None]
    shared = simulated if len(simulated) > MOST_OWN_PROCESSES else []
    workers = [tuple(shared[first::SHARED_WORKERS]) for first in range(SHARED_WORKERS if shared else 0)]
    return [
        *(Member(name, "uav", parameters) for name in names if name not in shared),
        *(Member(f"uavs-{number}", "uav", parameters, group) for number, group in enumerate(workers, 1)),
    ]
