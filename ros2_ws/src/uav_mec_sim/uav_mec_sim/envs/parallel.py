"""The PettingZoo environment, with one agent for each UAV."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Space, flatdim
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from uav_mec_core import InputError, Scenario

from .fleet_env import FleetEnv, Vector, unit_box

Infos = dict[str, dict[str, Any]]


class ParallelFleetEnv(ParallelEnv[str, Vector, ArrayLike]):  # type: ignore[misc, unused-ignore]
    """A `FleetEnv`, row by row. An agent has its UAV's id, and stays to the end even while that cannot serve."""

    metadata = {"name": "uav_mec_v0", **FleetEnv.metadata}

    def __init__(self, fleet: FleetEnv) -> None:
        self._fleet, self.render_mode, self.state_space = fleet, fleet.render_mode, fleet.observation_space
        self.possible_agents, self.agents = list(fleet.scenario.uav.ids), list[str]()
        self._widths = [flatdim(s) // len(self.possible_agents) for s in (fleet.observation_space, fleet.action_space)]
        self.observation_spaces, self.action_spaces = (
            {agent: unit_box(width) for agent in self.possible_agents} for width in self._widths
        )

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Vector], Infos]:
        self._state, info = self._fleet.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._observations(), {agent: dict(info) for agent in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Vector], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        agents, width = self.agents, self._widths[1]
        for agent in agents:
            if np.shape(actions.get(agent, ())) != (width,):
                raise InputError(f"{agent} needs an action of {width} values; give one for each agent in each step")
        rows = np.array([actions[agent] for agent in agents])
        self._state, reward, terminated, truncated, info = self._fleet.step_fleet(rows)
        ending = {"summary": info["summary"]} if terminated or truncated else {}
        own = zip(agents, info["costs"].tolist(), info["available"].tolist(), strict=True)
        self.agents = [] if ending else agents
        return (
            self._observations(),
            dict(zip(agents, np.full(len(agents), reward).tolist(), strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            {agent: {"cost": cost, "available": available, **ending} for agent, cost, available in own},
        )

    def state(self) -> Vector:
        """The observation of `FleetEnv`, for a central critic."""
        return self._state.copy()

    def render(self) -> NDArray[np.uint8] | None:
        return self._fleet.render()

    def _observations(self) -> dict[str, Vector]:
        return dict(zip(self.possible_agents, self._state.reshape(len(self.possible_agents), -1).copy(), strict=True))


def parallel_env(scenario: str | Path | Scenario = "demo", **options: Any) -> ParallelFleetEnv:
    """A `pettingzoo.ParallelEnv`. The options are those of `FleetEnv`."""
    return ParallelFleetEnv(FleetEnv(scenario, **options))
