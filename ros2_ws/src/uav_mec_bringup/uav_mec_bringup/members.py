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
SHARED_WORKERS = min(max(os.cpu_count() or 1, 2), 4)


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
        return ros_arguments(None if self.shared else self.name, self.parameters)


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
    sitl: Collection[str] = (),
) -> list[Member]:
    """A whole fleet on this host.

    Args:
        ground: Further parameters of the ground station.
        port: The dashboard's.
        sitl: The ids of the UAVs whose autopilots are simulated.
    """
    bundled = parse_speed(speed) is None or len(scenario.uavs) > MOST_OWN_PROCESSES
    common: Parameters = {"run_folder": str(folder.resolve()), "speed": speed, "bundled": bundled}
    mission = {"mission": uuid.uuid4().hex[:12]}
    ground = {**ground, **mission}
    uav: Parameters = {**common, **mission, "arm": arm}
    if tasks is None:
        return [*ground_members(folder, speed, ground, port=port, bundled=bundled), *_uav_members(scenario, uav, sitl)]
    return [
        *ground_members(folder, speed, {**ground, "real_tasks": True}, world=False, port=port, bundled=bundled),
        Member(WORLD, "gateway", {**common, "recorded": True, **tasks.gateway}, restarts=5),
        *(Member(name, "cloud", {**common, **tasks.servers}, restarts=5) for name in cloud_names(scenario)),
        *_uav_members(scenario, {**uav, **tasks.servers}, sitl),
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


def _uav_members(scenario: Scenario, parameters: Parameters, sitl: Collection[str]) -> list[Member]:
    """A process for each UAV, but the kinematic ones of a large fleet share a few."""
    rows = dict(zip(uav_names(scenario), scenario.uavs, strict=True))
    kinematic = [name for name, row in rows.items() if row.autopilot is None]
    shared = kinematic if len(kinematic) > MOST_OWN_PROCESSES else []
    members = [
        Member(name, "uav", {**parameters, "sitl": row.id in sitl}) for name, row in rows.items() if name not in shared
    ]
    if shared:
        for worker in range(SHARED_WORKERS):
            members.append(Member(f"uavs-{worker + 1}", "uav", parameters, tuple(shared[worker::SHARED_WORKERS])))
    return members
