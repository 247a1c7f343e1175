"""What a report says of a run. The history alone is enough; the summary and the plans add to it."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from uav_mec_core import Floats
from uav_mec_planner import InputError, Plan, load_plan

from ...fleet.events import EventKind
from ...runs.folder import RunFolder
from ...runs.frames import Note
from ..timeline import FrameSeries, Timeline


class _ReportedObjective(BaseModel):
    flown: float | None = None
    bound: float | None = None
    gap: float | None = None
    no_bound: str | None = None


class _TimedNote(Note):
    time_s: float


class Ending(BaseModel):
    """The part of `summary.json` that no frame has."""

    outcome: str = "unfinished"
    method: str = ""
    warnings: list[str] = []
    missed: list[str] = []
    min_separation_m: float | None = None
    availability: float | None = None
    uavs_needed: int | None = None
    objective: _ReportedObjective = _ReportedObjective()
    bits: dict[str, float] = {}
    events: list[_TimedNote] = []


@dataclass(frozen=True)
class IssuedPlan:
    """A plan, and the slots of service in which it was in force. The last one has no end."""

    number: int
    plan: Plan
    first_slot: int
    end_slot: int | None


@dataclass(frozen=True)
class UavFigures:
    """One line of the report's table of UAVs."""

    id: str
    state: str
    energy_j: tuple[float, float, float]  # propulsion, compute and radio
    mean_power_w: float
    budget_w: float | None
    energy_queue_j: float
    battery_left_wh: float | None
    stray_m: float  # the farthest that it was seen from its waypoints


class Shares(NamedTuple):
    """What each device got and paid, and what each UAV paid."""

    completed: Floats  # of its bits, for each device that had any
    device_energy_j: Floats
    uav_energy_j: Floats

    @property
    def indices(self) -> list[float | None]:
        """Jain's index of each of the three."""
        return [jain_index(values) for values in self]


def jain_index(values: Floats) -> float | None:
    """Jain's fairness index: 1 when all are equal, and 1/n when one has everything; None when all are zero."""
    return float(values.sum() ** 2 / (len(values) * (values**2).sum())) if values.any() else None


class Run:
    """A run's folder, read for its report. `caveats` says what is missing or damaged."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.timeline = Timeline(folder)
        self.timeline.update()
        self.scenario = self.timeline.scenario
        self.last = self.timeline.last
        self.samples = self.timeline.samples() if self.last else None
        self.caveats: list[str] = []
        if self.last is None:
            self.caveats.append("No frame of this run was recorded.")
        if self.timeline.damaged_lines:
            self.caveats.append(f"Damaged lines of history.jsonl are left out: {self.timeline.damaged_lines}.")
        self.ending = self._ending()
        self.plans = self._plans()
        self.uavs = self._uavs(self.samples) if self.samples else []
        self.events = self._events()
        self.shares = self._shares()

    @property
    def first_plan(self) -> Plan | None:
        return self.plans[0].plan if self.plans and self.plans[0].number == 0 else None

    @property
    def service_s(self) -> float:
        if self.samples is None or not self.samples.serving.any():
            return 0.0
        ticks = self.samples.tick[self.samples.serving]
        return float(ticks[-1] + 1 - ticks[0]) * self.scenario.time.slot_s

    @property
    def clock_name(self) -> str:
        return "time since the start" if self.timeline.zero_tick is None else "service time"

    def _ending(self) -> Ending:
        if not self._folder.summary_path.exists():
            self.caveats.append("There is no summary.json: the run was cut off, or is still under way.")
            return Ending()
        try:
            return Ending.model_validate(self._folder.summary())
        except ValueError:
            self.caveats.append("summary.json is damaged, so the outcome is not known.")
            return Ending(outcome="unknown")

    def _plans(self) -> list[IssuedPlan]:
        first_slots = self.timeline.first_slots
        numbers = sorted(first_slots)
        plans = []
        for number, next_number in zip_longest(numbers, numbers[1:]):
            try:
                plan = load_plan(self._folder.plan_path(number))
            except InputError:
                self.caveats.append(f"Plan {number} is missing or damaged.")
                continue
            issued = IssuedPlan(
                number=number,
                plan=plan.model_copy(update={"devices": []}),  # which are large, and not shown
                first_slot=first_slots[number],
                end_slot=first_slots.get(next_number),
            )
            plans.append(issued)
        return plans

    def _uavs(self, samples: FrameSeries) -> list[UavFigures]:
        assert self.last is not None
        table = self.last.uavs
        strays_m = np.fmax.reduce(np.linalg.norm(samples.position_m - samples.ordered_m, axis=2))
        return [
            UavFigures(
                id=uav.id,
                state=table.state[index].value,
                energy_j=table.energy_j[index] or (0.0, 0.0, 0.0),
                mean_power_w=table.mean_power_w[index],
                budget_w=uav.power_budget_w,
                energy_queue_j=table.energy_queue_j[index],
                battery_left_wh=table.battery_left_wh[index],
                stray_m=float(strays_m[index]),
            )
            for index, uav in enumerate(self.scenario.uavs)
        ]

    def _events(self) -> list[tuple[float, Note]]:
        """Each event, after its time. An interruption comes after the last frame, so only the summary has it."""
        timeline = self.timeline
        events = [(timeline.time_s(entry.tick), entry.note) for entry in timeline.entries]
        if not any(note.kind == EventKind.ABORTED for _, note in events):
            end_s = timeline.time_s(self.last.tick) if self.last else 0.0
            events += [(end_s, note) for note in self.ending.events if note.kind == EventKind.ABORTED]
        return events

    def _shares(self) -> Shares | None:
        if self.timeline.totals is None:
            return None
        devices = self.timeline.totals.devices
        arrived_bits = np.array(devices.arrived_bits)
        completed_bits = np.array(devices.completed_bits)
        had_work = arrived_bits > 0
        if not had_work.any():
            return None
        return Shares(
            completed=completed_bits[had_work] / arrived_bits[had_work],
            device_energy_j=np.array(devices.energy_j),
            uav_energy_j=np.array([sum(uav.energy_j) for uav in self.uavs]),
        )
