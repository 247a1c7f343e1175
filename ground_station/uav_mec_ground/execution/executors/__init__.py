"""One executor for each offline planner. It turns a plan into each slot's work, and tells what is left to re-plan."""

from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.messages.situation import Allocation, Situation

from ...fleet.accounting import ServiceTotals

RESIDUAL = 1e-7  # the share of a task that rounding may leave behind


class Executor(Protocol):
    """A module of this package, named after its planner. It keeps no state.

    `scenario` is always the whole mission's. A plan may be one for `remaining(...)`, with fewer UAVs and devices, so
    its rows are matched by id, and its slot 0 is service slot `first_slot`.
    """

    def allocate(self, scenario: Scenario, plan: Any, first_slot: int, situation: Situation) -> Allocation:
        """This slot's work under the plan. The plan's UAVs may be unavailable, or away from their planned places."""

    def remaining(
        self, scenario: Scenario, plan: Any, first_slot: int, situation: Situation, lead: int
    ) -> Scenario | None:
        """The devices and time left once the plan has run `lead` more slots, or None when nothing is left to plan.

        The station then narrows its `uavs` to the available ones, and sets their `start_m`, `start_velocity_mps`
        and `load_weight`.
        """

    def flown(self, scenario: Scenario, totals: ServiceTotals) -> float:
        """The objective, as measured. It is asked for only if the work that it takes as done was done."""


def executor_of(planner: str) -> Executor:
    return cast(Executor, import_module(f".{planner}", __name__))


def unsent_bits(scenario: Scenario, situation: Situation) -> Floats:
    """The bits that each device still holds. Without a horizon, they include what has yet to arrive of its task."""
    if scenario.formulation.fixed_horizon:
        return situation.backlog_bits
    awaited_bits = np.maximum(scenario.device.task_bits - situation.arrived_bits, 0)
    return situation.backlog_bits + awaited_bits


def all_done(scenario: Scenario, situation: Situation, held_bits: Values) -> bool:
    """Whether no more work will come, and none is left on the devices or in `held_bits`."""
    if scenario.formulation.fixed_horizon and situation.slot < scenario.time.slots:
        return False
    left_bits = unsent_bits(scenario, situation) + held_bits
    return bool(np.all(left_bits <= RESIDUAL * scenario.device.task_bits))
