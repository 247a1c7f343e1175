"""Every subcommand's arguments and help.

Each function imports the module that does its work only when it runs, so that help and a mistake are answered at once.
Import nothing here that loads NumPy.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from uav_mec_ctrl.tasks.defaults import MEMORY_MB, TIMEOUT_S

from .options import (
    AirframeChoice,
    FleetAction,
    FolderOption,
    MethodOption,
    PlanArgument,
    PortOption,
    RunArgument,
    ScenarioArgument,
    SeedOption,
)

LEAST_MISSION_ITEMS = 6  # home, take-off, speed and return, and two waypoints
_LEAST_FENCE_POINTS = 4  # the airspace's corners

_SITL_HELP = "Start this PX4, ArduCopter or ArduPlane SITL binary for each UAV, or for those named, and fly on them."


def fly(
    source: ScenarioArgument,
    out: FolderOption = None,
    speed: Annotated[str, Option(metavar="N|max", help="Times real time, or max for lock-step.")] = "1",
    method: MethodOption = "default",
    seed: SeedOption = None,
    planner: Annotated[str, Option(metavar="tcp://HOST:PORT", help="Where `uav-mec serve` listens.")] = "",
    planner_keys: Annotated[Path | None, Option(metavar="DIR", help="The keys for that service.")] = None,
    arm: Annotated[bool, Option("--arm", help="Let the UAVs that have an autopilot arm and take off.")] = False,
    sitl: Annotated[list[str] | None, Option(metavar="[UAV,…=]PATH", help=_SITL_HELP)] = None,
    port: PortOption = 0,
    application: Annotated[
        str, Option(metavar="FILE.py:FUNCTION", help="Run real tasks with this function from bytes to bytes.")
    ] = "",
    tasks: Annotated[
        str, Option(metavar="ADDRESS", help="Where devices send those tasks: ipc://PATH or tcp://HOST:PORT.")
    ] = "",
    task_keys: Annotated[
        Path | None, Option(metavar="DIR", help="The devices' keys, which TCP needs. Missing ones are made there.")
    ] = None,
    task_timeout: Annotated[
        float | None, Option(metavar="S", help=f"The longest that one task may run. Default: {TIMEOUT_S:g}.")
    ] = None,
    task_memory: Annotated[
        int | None, Option(metavar="MB", help=f"The most that a worker may allocate. Default: {MEMORY_MB}.")
    ] = None,
) -> None:
    """Fly a mission on ROS 2 nodes, each its own process."""
    from .application import TaskFlags
    from .commands.fly import FlyFlags, fly

    task_flags = TaskFlags(
        application=application, address=tasks, keys=task_keys, timeout_s=task_timeout, memory_mb=task_memory
    )
    flags = FlyFlags(
        out=out,
        speed=speed,
        method=method,
        seed=seed,
        planner=planner,
        planner_keys=planner_keys,
        arm=arm,
        sitl=sitl or [],
        port=port,
        tasks=task_flags,
    )
    fly(source, flags)


def fleet(
    action: Annotated[
        FleetAction, Argument(metavar="status|hold|resume|replan|return-home|release", show_default=False)
    ],
    uav: Annotated[str, Argument(help="The one to release. Default: all that wait.", show_default=False)] = "",
    namespace: Annotated[str, Option(metavar="NAME", help="The fleet's ROS namespace.")] = "/",
    timeout: Annotated[float, Option(metavar="S", min=0, help="How long to look for the fleet.")] = 15,
) -> None:
    """Show or command the running fleet of this ROS_DOMAIN_ID."""
    from .commands.fleet import fleet

    fleet(action, uav=uav, namespace=namespace, timeout_s=timeout)


def simulate(
    source: ScenarioArgument, out: FolderOption = None, method: MethodOption = "default", seed: SeedOption = None
) -> None:
    """Run a mission in one process, without ROS."""
    from .commands.simulate import simulate

    simulate(source, out=out, method=method, seed=seed)


def plan(
    source: ScenarioArgument,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the plan here, as JSON.")] = None,
    method: MethodOption = "default",
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop with the best plan so far.")] = None,
    seed: SeedOption = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the plan (.png, .svg or .pdf).")] = None,
    start: Annotated[Path | None, Option(metavar="FILE", help="An earlier plan to start from.")] = None,
) -> None:
    """Solve a scenario without flying it."""
    from .commands.plan import plan

    plan(source, out=out, method=method, time_limit_s=time_limit, seed=seed, plot=plot, start=start)


def check(source: ScenarioArgument, plan: PlanArgument, seed: SeedOption = None) -> None:
    """Re-score a plan, and list every constraint that it breaks."""
    from .commands.check import check

    check(source, plan_path=plan, seed=seed)


def site(
    source: ScenarioArgument,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="The picture (.png, .svg or .pdf). Default: <scenario>-site.png.")
    ] = None,
    seed: SeedOption = None,
) -> None:
    """Show a site as it was read: a picture, its zones, and what was guessed or left out."""
    from .commands.site import site

    site(source, plot=plot, seed=seed)


def example(name: Annotated[str | None, Argument(metavar="[NAME]", help="The one to print.")] = None) -> None:
    """List the bundled scenarios, or print one."""
    from .commands.example import example

    example(name)


def report(run: RunArgument) -> None:
    """Write DIR/report.html: one self-contained page about a run."""
    from .commands.report import report

    report(run)


def replay(run: RunArgument, port: PortOption = 0) -> None:
    """Play a run in the dashboard, with a time slider, until Ctrl-C."""
    from .commands.replay import replay

    replay(run, port=port)


def sweep(
    source: ScenarioArgument,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: runs/<scenario>-sweep.")] = None,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Run seeds 1 to N.")] = 5,
    method: Annotated[list[str] | None, Option(metavar="M,...", help="Methods to compare.")] = None,
    settings: Annotated[list[str] | None, Option("--set", metavar="KEY=V,...", help="Values of a key.")] = None,
    simulate: Annotated[bool, Option("--simulate", help="Simulate each plan's mission too.")] = False,
    time_limit: Annotated[float | None, Option(metavar="S", min=1e-3, help="For each plan.")] = None,
    x: Annotated[str | None, Option(metavar="COLUMN", help="Across the plot. Default: the first key.")] = None,
    y: Annotated[str, Option(metavar="COLUMN", help="Up the plot.")] = "objective",
    reference: Annotated[
        str | None, Option("--relative-to", metavar="M", help="Plot the others against this one, seed by seed.")
    ] = None,
    jobs: Annotated[int | None, Option(metavar="N", min=1, help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> None:
    """Run seeds, methods and values of scenario keys; write results.csv and results.png. Run it again to resume."""
    from .commands.sweep import PlotFlags, sweep

    sweep(
        source,
        out=out,
        seeds=seeds,
        method_lists=method or ["default"],
        settings=settings or [],
        simulate=simulate,
        time_limit_s=time_limit,
        plot=PlotFlags(x=x, y=y, reference=reference),
        jobs=jobs,
        scheduler=scheduler,
    )


def schema() -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from .commands.schema import schema

    schema()


def serve(
    address: Annotated[str, Argument(metavar="tcp://HOST:PORT", help="Where to listen.")],
    keys: Annotated[Path, Option(metavar="DIR", help="Its keys. They are made there the first time.")],
    allow: Annotated[
        list[Path] | None,
        Option(metavar="FILE.py", exists=True, dir_okay=False, help="A file whose methods clients may run."),
    ] = None,
) -> None:
    """Run the planner service for ground stations on other hosts."""
    from .commands.serve import serve

    serve(address, keys=keys, allowed_files=allow or [])


def export(
    source: ScenarioArgument,
    plan: PlanArgument,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write two files for each UAV.")],
    max_items: Annotated[
        int, Option(metavar="N", min=LEAST_MISSION_ITEMS, help="What the autopilot holds; 50 on small boards.")
    ] = 500,
    max_fence_points: Annotated[
        int, Option(metavar="N", min=_LEAST_FENCE_POINTS, help="What its fence holds. A circle counts as two.")
    ] = 64,
    seed: SeedOption = None,
) -> None:
    """Write a plan as QGroundControl and Mission Planner missions."""
    from .commands.export import export

    export(source, plan_path=plan, out=out, max_items=max_items, max_fence_points=max_fence_points, seed=seed)


def calibrate(
    paths: Annotated[list[Path], Argument(metavar="LOG...", help="CSV, .ulg, .bin or .tlog files, all of one UAV.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Write `propulsion` here, as YAML.")] = None,
    airframe: Annotated[AirframeChoice | None, Option(help="Default: what the logs say, or else rotary.")] = None,
) -> None:
    """Fit the propulsion model to the steady level flight in your logs."""
    from .commands.calibrate import calibrate

    calibrate(paths, out=out, airframe=airframe)


COMMANDS: dict[str, Callable[..., None]] = {
    "fly": fly,
    "fleet": fleet,
    "simulate": simulate,
    "plan": plan,
    "check": check,
    "site": site,
    "example": example,
    "report": report,
    "replay": replay,
    "sweep": sweep,
    "schema": schema,
    "serve": serve,
    "export": export,
    "calibrate": calibrate,
}
"""In the order in which the help lists them."""
