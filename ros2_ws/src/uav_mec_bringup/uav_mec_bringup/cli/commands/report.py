"""`uav-mec report`."""

from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.views.report import write_report

from ..options import RunArgument
from ..terminal import console


def report(run: RunArgument) -> None:
    """Write DIR/report.html: one self-contained page about a run."""
    console().print(str(write_report(RunFolder(run))))
