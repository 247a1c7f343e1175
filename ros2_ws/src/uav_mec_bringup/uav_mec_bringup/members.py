"""The one list of a fleet's processes, for `uav-mec fly` and for the launch files."""

import os
import sys
import uuid
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from uav_mec_ctrl.processes.supervision import BAD_INPUT
from uav_mec_ctrl.ros.launch_arguments import Parameters as Parameters
from uav_mec_ctrl.ros.launch_arguments import ros_arguments
from uav_mec_ctrl.ros.names import DASHBOARD, GROUND, RECORDER, WORLD, cloud_names, uav_names
from uav_mec_ctrl.ros.timing import parse_speed
from uav_mec_planner import Scenario

MOST_OWN_PROCESSES = 12  # a larger simulated fleet shares workers: each process costs memory and discovery time
SHARED_WORKERS = min(max(os.cpu_count() or 1, 2), 4)  # one for each core, but from two to four

_RESTARTS = 5
_MISSION_ID_LENGTH = 12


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
        """Whether a process that ended with this exit status could do any good if it started again."""
        finished = self.leads and status == 0
        return status != BAD_INPUT and not finished

    @property
    def command(self) -> list[str]:
        """The command line, without its ROS arguments."""
        return [sys.executable, "-m", f"uav_mec_ctrl.nodes.{self.module}", *self.shared]

    @property
    def ros_arguments(self) -> list[str]:
        return ros_arguments(None if self.shared else self.name, self.parameters)


class TaskParameters(NamedTuple):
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
    tasks: TaskParameters | None = None,
    sitl: Collection[str] = (),
) -> list[Member]:
    """The processes of a whole fleet on this host.

    Args:
        ground: Further parameters of the ground station.
        port: The dashboard's port.
        sitl: The ids of the UAVs whose autopilots are simulated.
    """
    bundled = parse_speed(speed) is None or len(scenario.uavs) > MOST_OWN_PROCESSES
    common = _common_parameters(folder, speed, bundled)
    mission = uuid.uuid4().hex[:_MISSION_ID_LENGTH]
    ground = {**ground, "mission": mission}
    uav: Parameters = {**common, "mission": mission, "arm": arm}
    if tasks is not None:
        ground = {**ground, "real_tasks": True}
        uav = {**uav, **tasks.servers}

    members = ground_members(folder, speed, ground, world=tasks is None, port=port, bundled=bundled)
    if tasks is not None:
        members += _task_members(scenario, common, tasks)
    return members + _uav_members(scenario, uav, sitl)


def ground_members(
    folder: Path, speed: str, ground: Parameters, world: bool = True, port: int = 0, bundled: bool = False
) -> list[Member]:
    """The processes that run beside the operator. `port` is the dashboard's."""
    common = _common_parameters(folder, speed, bundled)
    members = [
        Member(
            name=GROUND,
            module="ground",
            parameters={**common, **ground},
            stage=0,
            leads=True,
            restarts=_RESTARTS,
            vital=True,
        ),
        Member(name=RECORDER, module="recorder", parameters=common, stage=2, restarts=_RESTARTS),
        Member(
            name=DASHBOARD,
            module="dashboard",
            parameters={**common, "port": port},
            stage=2,
            restarts=_RESTARTS,
            optional=True,
        ),
    ]
    if world:
        lock_step = parse_speed(speed) is None
        members.append(Member(name=WORLD, module="world", parameters={**common, "recorded": True}, vital=lock_step))
    return members


def _common_parameters(folder: Path, speed: str, bundled: bool) -> Parameters:
    return {"run_folder": str(folder.resolve()), "speed": speed, "bundled": bundled}


def _task_members(scenario: Scenario, common: Parameters, tasks: TaskParameters) -> list[Member]:
    """The gateway, which takes the world's place, and a process for each edge cloud."""
    gateway: Parameters = {**common, "recorded": True, **tasks.gateway}
    members = [Member(name=WORLD, module="gateway", parameters=gateway, restarts=_RESTARTS)]
    for name in cloud_names(scenario):
        members.append(Member(name=name, module="cloud", parameters={**common, **tasks.servers}, restarts=_RESTARTS))
    return members


def _uav_members(scenario: Scenario, parameters: Parameters, sitl: Collection[str]) -> list[Member]:
    """A process for each UAV, but the kinematic ones of a large fleet share a few."""
    rows = dict(zip(uav_names(scenario), scenario.uavs, strict=True))
    kinematic = [name for name, row in rows.items() if row.autopilot is None]
    shared = kinematic if len(kinematic) > MOST_OWN_PROCESSES else []
    members = [
        Member(name=name, module="uav", parameters={**parameters, "sitl": row.id in sitl})
        for name, row in rows.items()
        if name not in shared
    ]
    if shared:
        for worker in range(SHARED_WORKERS):
            nodes = tuple(shared[worker::SHARED_WORKERS])
            members.append(Member(name=f"uavs-{worker + 1}", module="uav", parameters=parameters, shared=nodes))
    return members
