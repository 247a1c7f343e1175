"""The Gymnasium environment, in which one policy flies the whole fleet."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from uav_mec_core import Floats, InputError, Scenario, Values
from uav_mec_ground.execution.problems import as_flown
from uav_mec_planner.files.scenario.loading import load_scenario, read_source, resolved

from .mission import MissionEpisode
from .policy import Adapter, AllocatedBy
from .reward import Scorer, Step
from .service import ServiceEpisode
from .station_needs import why_station

Vector = NDArray[np.float32]

_LEAST_DRAWN_SEED = 2**32  # so that training never meets a seed that someone would type
_DRAWN_SEEDS_END = 2**63


class FleetStep(NamedTuple):
    """What Gymnasium's `step` returns, but with a reward that may be one for each UAV."""

    observation: Vector
    reward: Values
    terminated: bool
    truncated: bool
    info: dict[str, Any]


class _ScenarioFile(NamedTuple):
    """A file as it was read, from which each episode's scenario is built."""

    path: Path
    keys: dict[str, Any]
    overrides: dict[str, Any]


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
        self._file: _ScenarioFile | None = None
        if not isinstance(scenario, Scenario):
            path, keys = read_source(scenario)
            self._file = _ScenarioFile(path=path, keys=keys, overrides=dict(overrides or {}))
            scenario = load_scenario(scenario, overrides=overrides)
        if scenario.formulation.flight != "policy":
            raise InputError(f"{scenario.name} is a scenario for {scenario.planner}; set its planner to online")
        self.scenario = scenario
        """The scenario of the present episode."""
        self.render_mode = render_mode
        self._allocation = allocation
        self._nearest = nearest
        self._reward = reward
        self._always_station = station
        self._adapter = Adapter(as_flown(scenario), allocation, nearest)
        self.observation_space = unit_box(len(scenario.uavs) * self._adapter.observe.width)
        self.action_space = unit_box(len(scenario.uavs) * self._adapter.action_width)
        self._episode: ServiceEpisode | MissionEpisode | None = None
        self._trail_m: list[Floats] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """Begin an episode: with a `seed`, that of `simulate --seed`. Without one, the first has the scenario's own."""
        super().reset(seed=seed)  # only the caller seeds the generator, or unseeded environments would all be alike
        if seed is None and self._episode is None:
            seed = self.scenario.seed
        elif seed is None:
            seed = int(self.np_random.integers(_LEAST_DRAWN_SEED, _DRAWN_SEEDS_END))
        if seed != self.scenario.seed:
            self.scenario = self._seeded(seed)
            self._adapter = Adapter(as_flown(self.scenario), self._allocation, self._nearest)
        reason = "asked for" if self._always_station else why_station(self.scenario)
        self._episode = MissionEpisode(self.scenario) if reason else ServiceEpisode(self.scenario)
        self._score = Scorer(self._adapter.scenario, self._adapter.scales)
        self._observation = self._adapter.observe(self._episode.situation)
        self._trail_m = [self._episode.situation.positions_m]
        return self._observation.rows.ravel(), {"seed": seed, "station": reason}

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Run one slot. An episode is terminated at the horizon, and truncated if the mission is aborted before it."""
        result = self.step_fleet(action)
        reward = result.reward if isinstance(result.reward, float) else float(result.reward.mean())
        return result.observation, reward, result.terminated, result.truncated, result.info

    def step_fleet(self, action: ArrayLike) -> FleetStep:
        """Run one slot as `step` does, but keep a reward for each UAV apart."""
        episode = self._episode
        if episode is None or episode.over:
            raise ResetNeeded("no episode is under way; call reset()")
        before = episode.situation
        episode.step(self._adapter.decide(before, self._observation, action))
        after = episode.situation
        self._observation = self._adapter.observe(after)
        if self.render_mode:
            self._trail_m.append(after.positions_m)

        step = self._score(before, after, episode.world)
        info: dict[str, Any] = {
            "cost": sum(step.costs.tolist()),
            "costs": step.costs,
            "available": after.available.copy(),
        }
        if episode.over:
            info["summary"] = episode.finish()
        terminated = after.slot >= self.scenario.time.slots
        return FleetStep(
            observation=self._observation.rows.ravel(),
            reward=step.reward if self._reward is None else self._checked(self._reward(step)),
            terminated=terminated,
            truncated=episode.over and not terminated,
            info=info,
        )

    def render(self) -> NDArray[np.uint8] | None:
        """The fleet from above, as RGB."""
        if self.render_mode is None:
            gymnasium.logger.warn('there is nothing to render; make the environment with render_mode="rgb_array"')
            return None
        if self._episode is None:
            raise ResetNeeded("no episode has begun; call reset()")
        from .picture import picture  # matplotlib loads only where it is needed

        trail_m = np.array(self._trail_m)
        return picture(self.scenario, self._episode.situation, trail_m, self._adapter.scales.typical_bits)

    def _seeded(self, seed: int) -> Scenario:
        """The scenario with another seed, from which a file's random rows are drawn anew."""
        if self._file is None:
            return self.scenario.replace(seed=seed)
        return resolved(self._file.path, deepcopy(self._file.keys), self._file.overrides | {"seed": seed})

    def _checked(self, reward: Values) -> Values:
        """What a user's reward function gave, as a float or an array [U]."""
        rewards = np.asarray(reward, dtype=float)
        uavs = len(self.scenario.uavs)
        if rewards.shape not in ((), (uavs,)) or not np.isfinite(rewards).all():
            raise InputError(
                f"the reward function gave {reward!r}; return a finite number, or one for each of {uavs} UAVs"
            )
        return rewards if rewards.ndim else float(rewards)
