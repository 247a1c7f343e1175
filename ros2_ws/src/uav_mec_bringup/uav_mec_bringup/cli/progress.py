"""A mission's progress in the terminal."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.progress import BarColumn, Progress, TextColumn

from uav_mec_core.errors import warn
from uav_mec_core.messages import FleetStatus, Phase, UavState
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import InputError, Scenario, load_plan
from uav_mec_planner.check.preflight import plan_obstacles

from .terminal import console, megabits

_LINE_INTERVAL_S = 5.0  # where the output is not a terminal
_BAR_WIDTH = 24


class MissionProgress:
    """Shows the fleet's status: as a bar in a terminal, and elsewhere as an occasional line.

    As soon as the run's folder has a plan, it warns of what that plan cannot do.
    """

    def __init__(self, scenario: Scenario, folder: RunFolder, bar: Progress) -> None:
        self._scenario = scenario
        self._folder = folder
        self._bar = bar
        total_s = scenario.time.horizon_s if scenario.formulation.fixed_horizon else None
        self._task = bar.add_task("starting", total=total_s)
        self._printed_phase = ""
        self._printed_s = 0.0
        energy_is_limited = any(uav.battery_wh or uav.power_budget_w for uav in scenario.uavs)
        self._plan_needs_check = energy_is_limited and scenario.formulation.flight != "policy"

    def show(self, status: FleetStatus) -> None:
        if self._plan_needs_check:
            self._check_plan()
        line = self._line(status)
        self._bar.update(self._task, description=line, completed=status.service_s)
        phase = phase_text(status)
        line_is_due = not console().is_terminal and time.monotonic() > self._printed_s + _LINE_INTERVAL_S
        if phase != self._printed_phase or line_is_due:
            console().print(line)
            self._printed_phase = phase
            self._printed_s = time.monotonic()

    def _check_plan(self) -> None:
        path = self._folder.plan_path(0)
        if path.is_file():
            self._plan_needs_check = False
            with suppress(InputError):  # a plan that is too large to read must not end the flight
                warn(*plan_obstacles(self._scenario, load_plan(path)))

    def _line(self, status: FleetStatus) -> str:
        line = f"{phase_text(status):<9} {status.tick * self._scenario.time.slot_s:6.0f} s"
        if status.phase is Phase.SERVICE:
            line += f"   {self._serving_count(status)} of {self._scenario.on_station} UAVs serving"
        if status.arrived_bits:
            line += f"   {megabits(status.completed_bits)} of {megabits(status.arrived_bits)} Mbit done"
        return line

    def _serving_count(self, status: FleetStatus) -> int:
        """The UAVs that serve, and whose links are up."""
        timeout_s = self._scenario.link_timeout_ticks * self._scenario.time.slot_s
        uavs = zip(status.states, status.link_age_s.tolist(), strict=True)
        return sum(state is UavState.SERVING and age_s < timeout_s for state, age_s in uavs)


@contextmanager
def mission_progress(scenario: Scenario, folder: RunFolder) -> Iterator[MissionProgress]:
    bar = Progress(
        BarColumn(bar_width=_BAR_WIDTH),
        TextColumn("{task.description}", markup=False),
        console=console(),
        transient=True,
        disable=not console().is_terminal,
    )
    with bar:
        yield MissionProgress(scenario, folder, bar)


def phase_text(status: FleetStatus) -> str:
    return f"{status.phase.value} (held)" if status.held else status.phase.value
