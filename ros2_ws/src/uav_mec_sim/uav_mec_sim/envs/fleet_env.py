"""The Gymnasium environment, in which one policy flies the whole fleet."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from uav_mec_core import Floats, InputError, Scenario, Values
from uav_mec_ground.execution.problems import as_flown
from uav_mec_planner.files.scenario.loading import load_scenario, read_source, resolved

from .mission import Mission
from .policy import Adapter, AllocatedBy
from .reward import Scorer, Step
from .service import Service, why_station

Vector = NDArray[np.float32]

_DRAWN_SEEDS = (2**32, 2**63)  # so that training never meets a seed that someone would type


def unit_box(size: int) -> gymnasium.Space[Any]:
    return gymnasium.spaces.Box(-1.0, 1.0, (size,), np.float32)


class FleetEnv(gymnasium.Env[Vector, Vector]):
    """An episode is the service time of an `online` scenario, and a step is one slot.

    An observation and an action are each the UAVs' rows, one after another.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}

    def __init__(
        self,
        scenario: str | Path | Scenario = "demo",
        *,
        overrides: Mapping[str, Any] | None = None,
        allocation: AllocatedBy = "default",
        nearest: int | None = None,
        reward: Callable[[Step], Values] | None = None,
        station: bool = False,
        render_mode: str | None = None,
    ) -> None:
        """Raises `InputError` for bad input, and `InfeasibleError` for a budget that no flight can keep.

        Args:
            scenario: A file or a bundled example, whose random rows follow each episode's seed. Or a loaded
                scenario, whose rows stay.
            overrides: As for `load_scenario`.
            allocation: "policy" adds airtime, CPUs and relaying to the action.
            nearest: How many devices each UAV observes. Default: twice its even share.
            reward: In place of the default: one number, or one for each UAV.
            station: Step the ground station too, even where the scenario does not need it.
        """
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f'there is no render_mode "{render_mode}"; use "rgb_array"')
        if overrides and isinstance(scenario, Scenario):
            raise InputError("overrides apply to a file; give them to load_scenario, or give the file")
        self._file = None if isinstance(scenario, Scenario) else read_source(scenario)
        self._overrides = dict(overrides or {})
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario, overrides=overrides)
        """That of the present episode."""
        if self.scenario.formulation.flight != "policy":
            raise InputError(
                f"{self.scenario.name} is a scenario for {self.scenario.planner}; set its planner to online"
            )
        self._options, self._reward, self._station = (allocation, nearest), reward, station
        self._adapter, self.render_mode = Adapter(as_flown(self.scenario), *self._options), render_mode
        uavs, width = self._adapter.action_shape
        self.observation_space, self.action_space = unit_box(uavs * self._adapter.observe.width), unit_box(uavs * width)
        self._episode: Service | Mission | None = None
        self._trail_m: list[Floats] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """An episode with a `seed` is that of `simulate --seed`. Without one, the first has the scenario's own."""
        if seed is None and self._episode is None:
            seed = self.scenario.seed
        super().reset(seed=seed)
        seed = int(self.np_random.integers(*_DRAWN_SEEDS)) if seed is None else seed
        if seed != self.scenario.seed:
            self.scenario = self._seeded(seed)
            self._adapter = Adapter(as_flown(self.scenario), *self._options)
        flown, reason = self._adapter.scenario, "asked for" if self._station else why_station(self.scenario)
        self._episode = episode = Mission(self.scenario) if reason else Service(self.scenario)
        self._score, self._view = Scorer(flown, self._adapter.scales), self._adapter.observe(episode.situation)
        self._trail_m = [episode.situation.positions_m]
        return self._view.rows.ravel(), {"seed": seed, "station": reason}

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """An episode is terminated at the horizon, and truncated if the mission is aborted before it."""
        observation, reward, terminated, truncated, info = self.step_fleet(action)
        return observation, reward if isinstance(reward, float) else float(reward.mean()), terminated, truncated, info

    def step_fleet(self, action: ArrayLike) -> tuple[Vector, Values, bool, bool, dict[str, Any]]:
        """As `step`, but a reward for each UAV is kept apart."""
        if (episode := self._episode) is None or episode.over:
            raise ResetNeeded("no episode is under way; call reset()")
        before = episode.situation
        episode.step(self._adapter.decide(before, self._view, action))
        after = episode.situation
        self._view = self._adapter.observe(after)
        step = self._score(before, after, episode.world)
        info: dict[str, Any] = {
            "cost": sum(step.costs.tolist()),
            "costs": step.costs,
            "available": after.available.copy(),
        }
        if self.render_mode:
            self._trail_m.append(after.positions_m)
        if episode.over:
            info["summary"] = episode.finish()
        terminated = after.slot >= self.scenario.time.slots
        reward = step.reward if self._reward is None else self._checked(self._reward(step))
        return self._view.rows.ravel(), reward, terminated, episode.over and not terminated, info

    def render(self) -> NDArray[np.uint8] | None:
        """The fleet from above, as RGB."""
        if self.render_mode is None:
            gymnasium.logger.warn('there is nothing to render; make the environment with render_mode="rgb_array"')
            return None
        if self._episode is None:
            raise ResetNeeded("no episode has begun; call reset()")
        from .picture import picture  # matplotlib loads only where it is needed

        return picture(
            self.scenario, self._episode.situation, np.array(self._trail_m), self._adapter.scales.typical_bits
        )

    def _seeded(self, seed: int) -> Scenario:
        if self._file is None:
            return self.scenario.replace(seed=seed)
        return resolved(self._file[0], deepcopy(self._file[1]), self._overrides | {"seed": seed})

    def _checked(self, reward: Values) -> Values:
        rewards, uavs = np.asarray(reward, dtype=float), len(self.scenario.uavs)
        if rewards.shape not in ((), (uavs,)) or not np.isfinite(rewards).all():
            raise InputError(
                f"the reward function gave {reward!r}; return a finite number, or one for each of {uavs} UAVs"
            )
        return rewards if rewards.ndim else float(rewards)
