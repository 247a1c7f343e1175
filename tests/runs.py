"""Run folders of small missions, each simulated once."""

import json
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from tests.missions import small
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_sim.runner import simulate

TITLE = '</title><img src=x onerror="document.title=1"> $\\frac{$ {{ 7 * 7 }}'
NAMES = ('<img src=x onerror="document.title=1">', 'it\'s "$x^$" & 無人機', "long" * 500)


def troubled():
    """Three UAVs with hostile names. One loses its link from 5 s to 13 s, and one fails at 25 s."""
    uavs = [uav.replace(id=name) for uav, name in zip(small(uav={"power_budget_w": 160}).uavs, NAMES, strict=True)]
    faults = [
        {"at_s": 5, "uav": NAMES[0], "kind": "link_loss", "duration_s": 8},
        {"at_s": 25, "uav": NAMES[1], "kind": "failure"},
    ]
    return small(name=TITLE, faults=faults).replace(uavs=uavs)


def record(scenario, path):
    folder = RunFolder.create(path, scenario)
    simulate(scenario, folder=folder)
    return folder


def troubled_run(path):
    """A copy that a test may change."""
    path.mkdir(exist_ok=True)
    for name, content in _troubled_files().items():
        (path / name).write_bytes(content)
    return RunFolder(path)


@cache
def _troubled_files():
    with tempfile.TemporaryDirectory() as path:
        return {file.name: file.read_bytes() for file in record(troubled(), Path(path)).path.iterdir()}


def index_at(frames, service_slot):
    return next(n for n, frame in enumerate(frames) if frame["tick"] - frames[-1]["service_tick"] == service_slot)


def write_history(folder, frames):
    folder.history_path.write_text("".join(json.dumps(frame) + "\n" for frame in frames))


def read_history(folder):
    """Every whole frame, as it was written."""
    frames = []
    for line in folder.history_path.read_text(errors="replace").splitlines() if folder.history_path.exists() else ():
        with suppress(json.JSONDecodeError):
            frames.append(json.loads(line))
    return frames
