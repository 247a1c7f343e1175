"""Where a run's folder goes."""

import re
from datetime import datetime
from pathlib import Path

from uav_mec_core import Scenario

_LONGEST_NAME = 60


def run_path(out: str | Path | None, scenario: Scenario) -> Path:
    """The folder that the user gave, or else a new one in runs/, named by the scenario and the time."""
    if out:
        return Path(out)
    name = re.sub(r"[^\w-]+", "_", scenario.name)[:_LONGEST_NAME]
    return Path("runs") / f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
