"""The folder in which a run keeps its scenario, plans, history and summary."""

import json
import weakref
from dataclasses import dataclass
from functools import cached_property
from io import FileIO
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from uav_mec_core.disk import write_file
from uav_mec_planner import InputError, Plan, Scenario, load_plan, save_plan
from uav_mec_planner.files.documents import read_document
from uav_mec_planner.files.scenario.loading import read_scenario

from ..fleet.events import EventKind, EventLog
from .summary import Summary, concluded

_RESERVE_BYTES = 2**17
_OTHER_OUTPUTS = ("plans", "problems", "recording", "logs", "report.html")
_KEPT_PLANS = 3  # in memory, beside the first: the one in force is never older


class RunFolder:
    """Knows the path of each of a run's files, and reads and writes them."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.scenario_path = self.path / "scenario.json"
        self.summary_path = self.path / "summary.json"
        self.history_path = self.path / "history.jsonl"
        self.checkpoint_path = self.path / "checkpoint.msgpack"
        self._reserve_path = self.path / ".reserve"  # keeps room for the summary, should the disk fill

    @classmethod
    def create(cls, path: str | Path, scenario: Scenario) -> "RunFolder":
        """Start a run in a folder. An earlier run there is moved aside, into `earlier/<n>/`."""
        folder = cls(path)
        if folder.path.exists() and not folder.path.is_dir():
            raise InputError(f"{path}: this is a file; give a folder for the run")
        folder._move_aside()
        folder.write_scenario(scenario)
        write_file(folder._reserve_path, bytes(_RESERVE_BYTES))
        return folder

    def scenario(self) -> Scenario:
        if not self.scenario_path.is_file():
            raise InputError(f"{self.path}: there is no scenario.json here; give a folder that fly or simulate wrote")
        return read_scenario(self.scenario_path)

    def write_scenario(self, scenario: Scenario) -> None:
        write_file(self.scenario_path, scenario.to_json() + "\n")

    def summary(self) -> Summary:
        return read_document(self.summary_path)

    def write_summary(self, summary: Summary) -> None:
        self._reserve_path.unlink(missing_ok=True)
        write_file(self.summary_path, json.dumps(summary, indent=1, allow_nan=False) + "\n")

    def note_separation(self, scenario: Scenario, true_m: float) -> None:
        """Add the simulator's measure of the least separation to the summary."""
        if self.summary_path.is_file():
            self.write_summary(concluded(scenario, self.summary(), true_m))

    def plan_path(self, number: int) -> Path:
        return self.path / "plans" / f"{number:03}.json"

    def problem_path(self, number: int) -> Path:
        """The scenario that the plan of that number solves, and against which it checks."""
        return self.path / "problems" / f"{number:03}.json"

    def append_history(self, frame: dict[str, Any]) -> None:
        try:
            line = to_json(frame) + b"\n"
        except PydanticSerializationError:  # half a surrogate pair in a name, which has no UTF-8
            line = json.dumps(frame, separators=(",", ":")).encode() + b"\n"
        while line:
            written = self._history.write(line)
            line = line[written:]

    @cached_property
    def _history(self) -> FileIO:
        """The history's file. It stays open, since opening it takes longer than writing a frame."""
        file = self.history_path.open("ab", buffering=0)
        weakref.finalize(self, file.close)
        return file

    def _move_aside(self) -> None:
        outputs = [self.scenario_path, self.summary_path, self.history_path, self.checkpoint_path]
        outputs += [self.path / name for name in _OTHER_OUTPUTS]
        found = [path for path in outputs if path.exists()]
        if not found:
            return
        number = 1
        while (self.path / "earlier" / str(number)).exists():
            number += 1
        earlier = self.path / "earlier" / str(number)
        earlier.mkdir(parents=True)
        for path in found:
            path.rename(earlier / path.name)


def open_run(path: Path, scenario: Scenario) -> RunFolder:
    """Resume the run in that folder if it was cut off, and else start a new one there."""
    folder = RunFolder(path)
    if not folder.checkpoint_path.exists() or folder.summary_path.exists():
        return RunFolder.create(path, scenario)
    if folder.scenario().model_dump() != scenario.model_dump():
        raise InputError(f"{path}: an unfinished run of another scenario is here; give that one, or another folder")
    return folder


@dataclass(eq=False)
class PlanArchiveState:
    """What the checkpoint keeps of a `PlanArchive`."""

    count: int = 0


class PlanArchive(PlanArchiveState):
    """The plans that a run has issued, by number."""

    def __init__(self, folder: RunFolder | None, log: EventLog) -> None:
        super().__init__()
        self._folder = folder
        self._log = log
        self._plans: dict[int, Plan] = {}

    def add(self, plan: Plan, problem: Scenario) -> None:
        number = self.count
        self.count += 1
        self._plans[number] = plan
        if number > _KEPT_PLANS:
            self._plans.pop(number - _KEPT_PLANS, None)
        if self._folder is not None:
            try:
                write_file(self._folder.problem_path(number), problem.to_json() + "\n")
                save_plan(plan, self._folder.plan_path(number))
            except OSError as error:
                self._log.note(EventKind.WRITE_FAILED, str(error))

    def plan(self, number: int) -> Plan:
        if number not in self._plans and self._folder is not None:
            self._plans[number] = load_plan(self._folder.plan_path(number))
        return self._plans[number]
