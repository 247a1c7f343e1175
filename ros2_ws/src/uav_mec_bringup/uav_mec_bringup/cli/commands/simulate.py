"""`uav-mec simulate`."""

import typer

from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.runs.summary import failed
from uav_mec_ground.station import Orders
from uav_mec_planner import InfeasibleError, load_scenario
from uav_mec_planner.solvers.methods import find_method
from uav_mec_sim import runner

from ..options import FolderOption, MethodOption, ScenarioArgument, SeedOption, run_path
from ..terminal import console, mission_progress, print_summary


def simulate(
    source: ScenarioArgument, out: FolderOption = None, method: MethodOption = "default", seed: SeedOption = None
) -> None:
    """Run a mission in one process, without ROS."""
    scenario = load_scenario(source, seed=seed)
    find_method(scenario.planner, method, scenario.open_ground)  # a wrong name is refused before a folder is made
    folder = RunFolder.create(run_path(out, scenario), scenario)
    try:
        with mission_progress(scenario, folder) as show:

            def watch(orders: Orders) -> None:
                for event in (event for event in orders.events if event.announcement):
                    console().print(event.announcement)
                show(orders.status)

            summary = runner.simulate(scenario, method, folder=folder, watch=watch)
    except KeyboardInterrupt:
        if not folder.summary_path.exists():
            raise InfeasibleError("interrupted before the mission began") from None
        summary = folder.summary()
    print_summary(summary, folder.path)
    raise typer.Exit(failed(summary))
