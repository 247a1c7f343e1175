"""`uav-mec simulate`."""

from pathlib import Path

import typer

from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.runs.summary import Summary, failed
from uav_mec_ground.station import Orders
from uav_mec_planner import InfeasibleError, Scenario, load_scenario
from uav_mec_planner.solvers.methods import find_method
from uav_mec_sim import runner

from ...run_paths import run_path
from ..progress import mission_progress
from ..terminal import console, print_summary


def simulate(source: str, *, out: Path | None, method: str, seed: int | None) -> None:
    scenario = load_scenario(source, seed=seed)
    find_method(scenario.planner, method, scenario.open_ground)  # a wrong name is refused before a folder is made
    folder = RunFolder.create(run_path(out, scenario), scenario)
    try:
        summary = _run_with_progress(scenario, method, folder)
    except KeyboardInterrupt:
        if not folder.summary_path.exists():
            raise InfeasibleError("interrupted before the mission began") from None
        summary = folder.summary()
    print_summary(summary, folder.path)
    if failed(summary):
        raise typer.Exit(1)


def _run_with_progress(scenario: Scenario, method: str, folder: RunFolder) -> Summary:
    with mission_progress(scenario, folder) as progress:

        def watch(orders: Orders) -> None:
            for event in orders.events:
                if event.announcement:
                    console().print(event.announcement)
            progress.show(orders.status)

        return runner.simulate(scenario, method, folder=folder, watch=watch)
