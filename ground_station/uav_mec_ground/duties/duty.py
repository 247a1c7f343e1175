"""What the ground station needs to know of a planner in order to fly its plans."""

from dataclasses import dataclass
from typing import Any, Protocol

from uav_mec_planner.model.arrays import Floats
from uav_mec_planner.model.scenario import Scenario
from uav_mec_planner.model.situation import Allocation, Situation


@dataclass(frozen=True, eq=False)
class Tally:
    """What telemetry says that the service has cost and achieved, from service time 0 to the end of service."""

    propulsion_j: Floats  # [U], within the horizon only
    compute_j: Floats  # [U]
    radio_j: Floats  # [U]
    receive_s: Floats  # [U]
    compute_s: Floats  # [U]
    device_energy_j: Floats  # [K]
    on_time_bits: Floats  # [K]: completed within the device's first ⌊deadline / δ⌋ slots


class Duty(Protocol):
    """A module of this package, named after its planner. It keeps no state.

    `scenario` is always the whole mission's. A plan may be one for `remaining(...)`, with fewer UAVs and devices, so
    its rows are matched by id, and its slot 0 is service slot `first_slot`.
    """

    def allocate(self, scenario: Scenario, plan: Any, first_slot: int, situation: Situation) -> Allocation:
        """This slot's work under the plan. The plan's UAVs may be unavailable, or away from their planned places."""

    def finished(self, scenario: Scenario, plan: Any, situation: Situation) -> bool:
        """Whether the service is over. The station stops it anyway at `mission.drain_s` past its planned end."""

    def remaining(
        self, scenario: Scenario, plan: Any, first_slot: int, situation: Situation, lead: int
    ) -> Scenario | None:
        """The devices and time left once the plan has run `lead` more slots, or None when nothing is left to plan.

        The station then narrows its `uavs` to the available ones, and sets their `start_m`, `start_velocity_mps`
        and `load_weight`.
        """

    def flown(self, scenario: Scenario, tally: Tally) -> float:
        """The objective, as measured."""
