"""`uav-mec report`."""

from uav_mec_ground.report import write_report
from uav_mec_ground.run_folder import RunFolder

from .options import RunArgument
from .terminal import console


def report(run: RunArgument) -> None:
    """Write DIR/report.html: one self-contained page about a run."""
    console().print(str(write_report(RunFolder(run))))
