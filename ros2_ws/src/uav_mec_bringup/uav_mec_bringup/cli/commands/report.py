"""`uav-mec report`."""

from pathlib import Path

from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.views.report import write_report

from ..terminal import console


def report(run: Path) -> None:
    page = write_report(RunFolder(run))
    console().print(str(page))
