"""From a situation to an observation, and from an action to a decision: the same code in training and in flight."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from uav_mec_core import Floats, InputError, Scenario
from uav_mec_core.errors import suggest
from uav_mec_core.messages.situation import Decision, Situation
from uav_mec_planner.compiler import compile_kernels
from uav_mec_planner.online.allocation.allocator import Allocator
from uav_mec_planner.online.allocation.demand import Scales

from .allocation import allocation_of, allocation_width
from .observation import Observation, Observer
from .safety import SafetyFilter

AllocatedBy = Literal["default", "policy"]

_VELOCITY_WIDTH = 3  # the first values of a UAV's action


class Adapter:
    """Stands between a policy and the fleet: it observes situations, and turns actions into decisions."""

    def __init__(self, scenario: Scenario, allocation: AllocatedBy, nearest: int | None) -> None:
        """`scenario` is as the ground station knows it. The options are those of `FleetEnv`."""
        _check_options(allocation, nearest)
        compile_kernels()
        self.scenario = scenario
        self._allocator = Allocator(scenario) if allocation == "default" else None
        self.scales = self._allocator.scales if self._allocator else Scales(scenario)
        if nearest is None:  # twice a UAV's even share
            nearest = min(math.ceil(2 * len(scenario.devices) / self.scales.serving), len(scenario.devices))
        self.observe = Observer(scenario, self.scales, nearest)
        self.action_width = _VELOCITY_WIDTH
        """The number of values in each UAV's action."""
        if self._allocator is None:
            self.action_width += allocation_width(nearest)
        self._safety = SafetyFilter(scenario)

    def decide(self, situation: Situation, observation: Observation, action: ArrayLike) -> Decision:
        """Raises `InputError` for an action of the wrong size, or with NaN. Values beyond ±1 are clipped."""
        rows = self._action_rows(action)
        if self._allocator is None:
            shares = (rows[:, _VELOCITY_WIDTH:] + 1) / 2
            allocation = allocation_of(self.scenario, situation, observation.devices, shares)
            memory: dict[str, Floats] = {}
        else:
            # The budget is the policy's to keep. So the allocator prices energy by its queue, but idles no UAV in debt.
            without_debt = replace(situation, spent_j=np.zeros(len(rows)))
            allocation, memory = self._allocator.allocate(without_debt)
        steps_m = self._safety.steps_m(situation, rows[:, :_VELOCITY_WIDTH])
        return Decision(allocation=allocation, paths_m=steps_m[:, None], memory=memory)

    def _action_rows(self, action: ArrayLike) -> Floats:
        """The action, checked and clipped, with a row for each UAV."""
        uavs = len(self.scenario.uavs)
        values = np.asarray(action, dtype=float)
        if values.size != uavs * self.action_width:
            raise InputError(
                f"an action must hold {self.action_width} values for each of {uavs} UAVs, and this has {values.size} "
                "in all; keep to the scenario and the options with which the policy was trained"
            )
        if np.isnan(values).any():
            raise InputError("the action holds NaN; give numbers from -1 to 1")
        return values.clip(-1.0, 1.0).reshape(uavs, self.action_width)


def run_policy(
    act: Callable[[Any], ArrayLike],
    *,
    per_agent: bool = False,
    allocation: AllocatedBy = "default",
    nearest: int | None = None,
) -> Callable[[Scenario, Situation], Decision]:
    """Make a policy of an environment into a function for `--method FILE.py:NAME`.

    Args:
        act: From an observation to an action. It is also called once before take-off, as a trial.
        per_agent: Whether it takes one UAV's observation, as in `parallel_env`, or the fleet's, as in `FleetEnv`.
        allocation, nearest: As the environment had them.
    """
    _check_options(allocation, nearest)
    adapter: Adapter | None = None

    def policy(scenario: Scenario, situation: Situation) -> Decision:
        nonlocal adapter
        if adapter is None or adapter.scenario is not scenario:
            adapter = Adapter(scenario, allocation, nearest)
        observation = adapter.observe(situation)
        action: Any = [act(row) for row in observation.rows] if per_agent else act(observation.rows.ravel())
        return adapter.decide(situation, observation, action)

    return policy


def _check_options(allocation: str, nearest: int | None) -> None:
    if allocation not in ("default", "policy"):
        raise InputError(f'there is no allocation "{allocation}"; {suggest(str(allocation), ("default", "policy"))}')
    if nearest is not None and not (isinstance(nearest, int | np.integer) and nearest >= 0):
        raise InputError(f"nearest is {nearest!r}; give a number of devices, 0 or more")
    if allocation == "policy" and nearest == 0:
        raise InputError("a policy can give airtime only to the devices that it observes; raise nearest")
