"""`uav-mec fly`."""

import math
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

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
from ...supervisor import MemberError, Report, Supervisor
from ...warm import warm
from ..application import ApplicationOption, KeysOption, MemoryOption, TasksOption, TimeoutOption, real_tasks
from ..interrupt import RealVehicles, tell
from ..options import FolderOption, MethodOption, PortOption, ScenarioArgument, SeedOption, run_path
from ..terminal import console, mission_progress, print_summary

_SITL_HELP = "Start this PX4, ArduCopter or ArduPlane SITL binary for each UAV, or for those named, and fly on them."


def fly(
    source: ScenarioArgument,
    out: FolderOption = None,
    speed: Annotated[str, typer.Option(metavar="N|max", help="Times real time, or max for lock-step.")] = "1",
    method: MethodOption = "default",
    seed: SeedOption = None,
    planner: Annotated[str, typer.Option(metavar="tcp://HOST:PORT", help="Where `uav-mec serve` listens.")] = "",
    planner_keys: Annotated[Path | None, typer.Option(metavar="DIR", help="The keys for that service.")] = None,
    arm: Annotated[bool, typer.Option("--arm", help="Let the UAVs that have an autopilot arm and take off.")] = False,
    sitl: Annotated[list[str] | None, typer.Option(metavar="[UAV,…=]PATH", help=_SITL_HELP)] = None,
    port: PortOption = 0,
    application: ApplicationOption = "",
    tasks: TasksOption = "",
    task_keys: KeysOption = None,
    task_timeout: TimeoutOption = None,
    task_memory: MemoryOption = None,
) -> None:
    """Fly a mission on ROS 2 nodes, each its own process."""
    scenario = load_scenario(source, seed=seed)
    parse_speed(speed)  # every mistake is refused before a folder is made
    named_peers(os.environ)
    if planner:
        PlannerClient(0, planner, planner_keys).close()
    else:
        find_method(scenario.planner, method, scenario.open_ground)
        if planner_keys:
            warn("--planner-keys has no effect, and the planner runs on this host; add --planner tcp://HOST:PORT")
    work = real_tasks(scenario, parse_speed(speed), application, tasks, task_keys, task_timeout, task_memory)
    with ExitStack() as stack:
        vehicles, simulators = RealVehicles(scenario, simulated=bool(sitl)), None
        if sitl:
            from uav_mec_sim.sitl.simulators import Simulators  # pymavlink is slow to import

            simulators = stack.enter_context(closing(Simulators(scenario, sitl, parse_speed(speed), console().print)))
        elif any(uav.autopilot for uav in scenario.uavs):
            _check_autopilots(scenario, parse_speed(speed), arm)
        elif arm:
            warn("--arm has no effect, and every UAV is simulated; give each real one an autopilot in its row")
        require_ros("fly")
        warm(partial(print, file=sys.stderr))
        domain = stack.enter_context(claim_domain(os.environ))
        folder = RunFolder.create(run_path(out, scenario), scenario)
        if simulators:
            scenario, arm = simulators.boot(folder.path / "logs" / "sitl"), True
            folder.write_scenario(scenario)
            _check_autopilots(scenario, parse_speed(speed), arm)  # only now are its limits known
        ground: Parameters = {
            "auto_release": bool(sitl),
            "method": method,
            "planner": planner,
            "planner_keys": str(planner_keys or ""),
        }
        members = fleet_members(
            scenario, folder.path, speed, ground, arm, port, work, simulators.uav_ids if simulators else ()
        )
        console().print(f"{scenario.name}: starting {len(members)} processes with ROS_DOMAIN_ID={domain}")
        _supervise(scenario, method, folder, members, domain, vehicles, simulators.attend if simulators else None)
    summary = folder.summary()
    print_summary(summary, folder.path)
    raise typer.Exit(failed(summary))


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


def _supervise(
    scenario: Scenario,
    method: str,
    folder: RunFolder,
    members: list[Member],
    domain: int,
    vehicles: RealVehicles,
    ground_crew: Callable[[FleetStatus], None] | None,
) -> None:
    refusals: list[Refusal] = []
    environment = {**os.environ, "ROS_DOMAIN_ID": str(domain)}
    with mission_progress(scenario, folder) as show_status:

        def show(news: Report) -> None:
            with suppress(SystemExit):  # Rich's answer to a closed pipe; Ctrl-C ends a `tee` while the fleet flies on
                if isinstance(news, Refusal):
                    refusals.append(news)
                elif isinstance(news, Notice):
                    tell(news.text)
                elif isinstance(news, str):
                    tell(f"warning: {news}")
                else:
                    vehicles.follow(news)
                    show_status(news)
                    if ground_crew:
                        ground_crew(news)

        try:
            Supervisor(members, folder.path / "logs", environment, show, vehicles.should_recall).run()
        except MemberError as error:
            _ensure_summary(scenario, method, folder, str(error))
            raise (InputError if error.bad_input else InfeasibleError)(str(error)) from None
        finally:
            if airborne := vehicles.airborne():
                show(f"still in the air, and left to the autopilot's failsafe or a pilot: {', '.join(airborne)}")
    _ensure_summary(scenario, method, folder, "interrupted")
    if refusals:
        raise refusals[0].error


def _ensure_summary(scenario: Scenario, method: str, folder: RunFolder, reason: str) -> None:
    """Write the summary from the checkpoint, where the ground station could not."""
    if not folder.summary_path.exists():
        from uav_mec_ground.station import Station  # slow to import, and seldom needed

        Station(scenario, LocalPlanner(), folder, method).close(reason)
