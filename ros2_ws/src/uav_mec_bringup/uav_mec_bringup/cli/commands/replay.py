"""`uav-mec replay`."""

from contextlib import suppress
from pathlib import Path

from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.views.dashboard import Dashboard
from uav_mec_planner import InputError

from ..terminal import console


def replay(run: Path, *, port: int) -> None:
    folder = RunFolder(run)
    try:
        dashboard = Dashboard(folder, port)
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; give another, or leave --port out") from None
    with dashboard, suppress(KeyboardInterrupt):
        dashboard.feed.timeline.update()
        if not len(dashboard.feed.timeline):
            raise InputError(f"{folder.history_path}: no frame of this run was recorded, so there is nothing to play")
        console().print(f"replay at {dashboard.url} until Ctrl-C")
        dashboard.serve_forever()
