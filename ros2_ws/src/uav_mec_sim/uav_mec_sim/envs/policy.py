"""From a situation to an observation, and from an action to a decision: the same code in training and in flight."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from uav_mec_core import Floats, InputError, Scenario
from uav_mec_core.errors import suggest
from uav_mec_core.messages import amended
from uav_mec_core.messages.situation import Allocation, Decision, Situation
from uav_mec_planner.compiler import compile_kernels
from uav_mec_planner.online.allocation.allocator import Allocator
from uav_mec_planner.online.allocation.demand import Scales

from .allocation import allocation_of, allocation_width
from .observation import Observer, View
from .pilot import Pilot

AllocatedBy = Literal["default", "policy"]


class Adapter:
    """`scenario` is as the ground station knows it. The options are those of `FleetEnv`."""

    def __init__(self, scenario: Scenario, allocation: AllocatedBy, nearest: int | None) -> None:
        _check_options(allocation, nearest)
        compile_kernels()
        self._allocator = Allocator(scenario) if allocation == "default" else None
        self.scenario, self.scales = scenario, self._allocator.scales if self._allocator else Scales(scenario)
        if nearest is None:
            nearest = min(math.ceil(2 * len(scenario.devices) / self.scales.serving), len(scenario.devices))
        self.observe, self._pilot = Observer(scenario, self.scales, nearest), Pilot(scenario)
        self.action_shape = len(scenario.uavs), 3 + (0 if self._allocator else allocation_width(nearest))
        self._nothing_spent_j = np.zeros(len(scenario.uavs))

    def decide(self, situation: Situation, view: View, action: ArrayLike) -> Decision:
        """Raises `InputError` for an action of the wrong size, or with NaN. Values beyond ±1 are clipped."""
        values = np.asarray(action, dtype=float)
        if values.size != math.prod(self.action_shape):
            raise InputError(
                "an action must hold {1} values for each of {0} UAVs, and this has {2} in all; ".format(
                    *self.action_shape, values.size
                )
                + "keep to the scenario and the options with which the policy was trained"
            )
        values = np.minimum(np.maximum(values, -1.0), 1.0).reshape(self.action_shape)
        if math.isnan(np.vdot(values, values)):
            raise InputError("the action holds NaN; give numbers from -1 to 1")
        allocation, memory = self._allocate(situation, view, values)
        return Decision(allocation, self._pilot.steps_m(situation, values[:, :3])[:, None], memory)

    def _allocate(self, situation: Situation, view: View, values: Floats) -> tuple[Allocation, dict[str, Floats]]:
        """The budget is the policy's to keep. So the default prices energy by its queue, but idles no UAV in debt."""
        if self._allocator is None:
            return allocation_of(self.scenario, situation, view.devices, (values[:, 3:] + 1) / 2), {}
        return self._allocator.allocate(amended(situation, spent_j=self._nothing_spent_j))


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
        view = adapter.observe(situation)
        action: Any = [act(row) for row in view.rows] if per_agent else act(view.rows.ravel())
        return adapter.decide(situation, view, action)

    return policy


def _check_options(allocation: str, nearest: int | None) -> None:
    if allocation not in ("default", "policy"):
        raise InputError(f'there is no allocation "{allocation}"; {suggest(str(allocation), ("default", "policy"))}')
    if nearest is not None and not (isinstance(nearest, int | np.integer) and nearest >= 0):
        raise InputError(f"nearest is {nearest!r}; give a number of devices, 0 or more")
    if allocation == "policy" and nearest == 0:
        raise InputError("a policy can give airtime only to the devices that it observes; raise nearest")
