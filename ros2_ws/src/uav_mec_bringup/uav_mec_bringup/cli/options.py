"""The arguments that several commands share."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from uav_mec_planner import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML or JSON file, or a bundled example's name.")
]
MethodOption = Annotated[str, typer.Option(metavar="M", help="`default`, `paper`, a baseline, or FILE.py:FUNCTION.")]
SeedOption = Annotated[int | None, typer.Option(metavar="N", min=0, help="In place of the scenario's seed.")]
FolderOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run's folder. Default: a new one in runs/.")
]
RunArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `fly` or `simulate` wrote.")]
PortOption = Annotated[
    int, typer.Option(metavar="N", min=0, max=65535, show_default=False, help="For the dashboard. Default: a free one.")
]


def run_path(out: Path | None, scenario: Scenario) -> Path:
    name = re.sub(r"[^\w-]+", "_", scenario.name)[:60]
    return out or Path("runs") / f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
