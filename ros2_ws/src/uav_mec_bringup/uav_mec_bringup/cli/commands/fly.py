"""`uav-mec fly`."""

import math
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from uav_mec_core.errors import warn
from uav_mec_core.messages import FleetStatus
from uav_mec_ctrl.processes.installation import require_ros
from uav_mec_ctrl.processes.network import claim_domain, named_peers
from uav_mec_ctrl.processes.supervision import Notice
from uav_mec_ctrl.ros.timing import parse_speed
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.runs.summary import failed
from uav_mec_planner import InfeasibleError, InputError, Scenario, load_scenario
from uav_mec_planner.requests import LocalPlanner, Refusal
from uav_mec_planner.service.client import PlannerClient
from uav_mec_planner.solvers.methods import find_method

from ...members import Member, Parameters, fleet_members
from ...run_paths import run_path
from ...supervisor import MemberError, Report, Supervisor
from ...warm import warm
from ..application import TaskFlags, task_parameters
from ..interrupt import RealVehicles, tell
from ..progress import mission_progress
from ..terminal import console, print_summary

if TYPE_CHECKING:
    from uav_mec_sim.sitl.simulators import Simulators


@dataclass(frozen=True)
class FlyFlags:
    out: Path | None
    speed: str
    method: str
    seed: int | None
    planner: str
    planner_keys: Path | None
    arm: bool
    sitl: list[str]
    port: int
    tasks: TaskFlags


def fly(source: str, flags: FlyFlags) -> None:
    """Every mistake that can be found is refused before a folder is made."""
    scenario = load_scenario(source, seed=flags.seed)
    speed = parse_speed(flags.speed)
    named_peers(os.environ)  # raises for a bad list of hosts
    _check_planner(scenario, flags)
    tasks = task_parameters(scenario, speed, flags.tasks)
    vehicles = RealVehicles(scenario, simulated=bool(flags.sitl))
    with ExitStack() as stack:
        simulators = None
        if flags.sitl:
            simulators = stack.enter_context(closing(_simulators(scenario, flags.sitl, speed)))
        elif any(uav.autopilot for uav in scenario.uavs):
            _check_autopilots(scenario, speed, flags.arm)
        elif flags.arm:
            warn("--arm has no effect, and every UAV is simulated; give each real one an autopilot in its row")
        require_ros("fly")
        warm(partial(print, file=sys.stderr))
        domain = stack.enter_context(claim_domain(os.environ))
        folder = RunFolder.create(run_path(flags.out, scenario), scenario)
        if simulators:
            scenario = simulators.boot(folder.path / "logs" / "sitl")
            folder.write_scenario(scenario)
            _check_autopilots(scenario, speed, arm=True)  # only now are their limits known
        members = fleet_members(
            scenario,
            folder.path,
            flags.speed,
            _ground_parameters(flags),
            arm=flags.arm or simulators is not None,
            port=flags.port,
            tasks=tasks,
            sitl=simulators.uav_ids if simulators else (),
        )
        console().print(f"{scenario.name}: starting {len(members)} processes with ROS_DOMAIN_ID={domain}")
        _supervise(scenario, flags.method, folder, members, domain, vehicles, simulators)
    summary = folder.summary()
    print_summary(summary, folder.path)
    if failed(summary):
        raise typer.Exit(1)


def _check_planner(scenario: Scenario, flags: FlyFlags) -> None:
    if flags.planner:
        PlannerClient(0, flags.planner, flags.planner_keys).close()  # raises for a bad address or keys
        return
    find_method(scenario.planner, flags.method, scenario.open_ground)
    if flags.planner_keys:
        warn("--planner-keys has no effect, and the planner runs on this host; add --planner tcp://HOST:PORT")


def _simulators(scenario: Scenario, options: list[str], speed: float | None) -> "Simulators":
    from uav_mec_sim.sitl.simulators import Simulators  # pymavlink is slow to import

    return Simulators(scenario, options, speed, console().print)


def _check_autopilots(scenario: Scenario, speed: float | None, arm: bool) -> None:
    from uav_mec_ctrl.vehicles.mavlink import check_scenario  # pymavlink is slow to import
    from uav_mec_ground.execution.problems import as_flown, widened_separation_m

    check_scenario(scenario, speed)
    if not arm:
        names = ", ".join(uav.id for uav in scenario.uavs if uav.autopilot)
        raise InputError(f"this would start the motors of {names}; pass --arm to do so, or try `uav-mec simulate`")
    wanted_m = widened_separation_m(scenario)
    if len(scenario.uavs) > 1 and as_flown(scenario).airspace.separation_m < wanted_m:
        warn(f"tracking errors may break the separation; put the homes {math.ceil(wanted_m)} m apart")


def _ground_parameters(flags: FlyFlags) -> Parameters:
    return {
        "auto_release": bool(flags.sitl),
        "method": flags.method,
        "planner": flags.planner,
        "planner_keys": str(flags.planner_keys or ""),
    }


class _ReportDisplay:
    """Shows what the fleet's processes report, and keeps the planner's refusals for the end."""

    def __init__(self, status_listeners: list[Callable[[FleetStatus], None]]) -> None:
        self._status_listeners = status_listeners
        self.refusals: list[Refusal] = []

    def show(self, report: Report) -> None:
        with suppress(SystemExit):  # Rich's answer to a closed pipe; Ctrl-C ends a `tee` while the fleet flies on
            if isinstance(report, Refusal):
                self.refusals.append(report)
            elif isinstance(report, Notice):
                tell(report.text)
            elif isinstance(report, str):
                tell(f"warning: {report}")
            else:
                for listener in self._status_listeners:
                    listener(report)


def _supervise(
    scenario: Scenario,
    method: str,
    folder: RunFolder,
    members: list[Member],
    domain: int,
    vehicles: RealVehicles,
    simulators: "Simulators | None",
) -> None:
    """Run the fleet's processes to their end, and see that the folder then has a summary."""
    environment = {**os.environ, "ROS_DOMAIN_ID": str(domain)}
    with mission_progress(scenario, folder) as progress:
        status_listeners: list[Callable[[FleetStatus], None]] = [vehicles.follow, progress.show]
        if simulators:
            status_listeners.append(simulators.attend)
        display = _ReportDisplay(status_listeners)
        try:
            Supervisor(members, folder.path / "logs", environment, display.show, vehicles.should_recall).run()
        except MemberError as error:
            _ensure_summary(scenario, method, folder, str(error))
            if error.bad_input:
                raise InputError(str(error)) from None
            raise InfeasibleError(str(error)) from None
        finally:
            if airborne := ", ".join(vehicles.airborne()):
                display.show(f"still in the air, and left to the autopilot's failsafe or a pilot: {airborne}")
    _ensure_summary(scenario, method, folder, "interrupted")
    if display.refusals:
        raise display.refusals[0].error


def _ensure_summary(scenario: Scenario, method: str, folder: RunFolder, reason: str) -> None:
    """Write the summary from the checkpoint, where the ground station could not."""
    if not folder.summary_path.exists():
        from uav_mec_ground.station import Station  # slow to import, and seldom needed

        Station(scenario, LocalPlanner(), folder, method).close(reason)
