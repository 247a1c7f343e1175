"""The arguments that several commands share, and the choices of those that have some."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML or JSON file, or a bundled example's name.")
]
PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, as JSON.")]
RunArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `fly` or `simulate` wrote.")]
MethodOption = Annotated[str, typer.Option(metavar="M", help="`default`, `paper`, a baseline, or FILE.py:FUNCTION.")]
SeedOption = Annotated[int | None, typer.Option(metavar="N", min=0, help="In place of the scenario's seed.")]
FolderOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run's folder. Default: a new one in runs/.")
]
PortOption = Annotated[
    int, typer.Option(metavar="N", min=0, max=65535, show_default=False, help="For the dashboard. Default: a free one.")
]


class FleetAction(str, Enum):
    STATUS = "status"
    HOLD = "hold"
    RESUME = "resume"
    REPLAN = "replan"
    RETURN_HOME = "return-home"
    RELEASE = "release"


class AirframeChoice(str, Enum):
    ROTARY = "rotary"
    FIXED_WING = "fixed_wing"
