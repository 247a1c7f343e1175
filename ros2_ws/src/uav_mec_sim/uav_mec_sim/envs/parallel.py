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
        self._fleet = fleet
        self.render_mode = fleet.render_mode
        self.state_space = fleet.observation_space
        self.possible_agents = list(fleet.scenario.uav.ids)
        self.agents: list[str] = []
        observation_width = flatdim(fleet.observation_space) // len(self.possible_agents)
        self._action_width = flatdim(fleet.action_space) // len(self.possible_agents)
        self.observation_spaces = {agent: unit_box(observation_width) for agent in self.possible_agents}
        self.action_spaces = {agent: unit_box(self._action_width) for agent in self.possible_agents}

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
        agents = self.agents
        width = self._action_width
        for agent in agents:
            if np.shape(actions.get(agent, ())) != (width,):
                raise InputError(f"{agent} needs an action of {width} values; give one for each agent in each step")
        result = self._fleet.step_fleet(np.array([actions[agent] for agent in agents]))
        self._state = result.observation
        if result.terminated or result.truncated:
            self.agents = []

        rewards = dict(zip(agents, np.full(len(agents), result.reward).tolist(), strict=True))
        terminations = dict.fromkeys(agents, result.terminated)
        truncations = dict.fromkeys(agents, result.truncated)
        infos = {agent: _agent_info(result.info, uav) for uav, agent in enumerate(agents)}
        return self._observations(), rewards, terminations, truncations, infos

    def state(self) -> Vector:
        """The observation of `FleetEnv`, for a central critic."""
        return self._state.copy()

    def render(self) -> NDArray[np.uint8] | None:
        return self._fleet.render()

    def _observations(self) -> dict[str, Vector]:
        rows = self._state.reshape(len(self.possible_agents), -1).copy()
        return dict(zip(self.possible_agents, rows, strict=True))


def _agent_info(fleet_info: dict[str, Any], uav: int) -> dict[str, Any]:
    """One UAV's part of the fleet's `info`."""
    info = {"cost": fleet_info["costs"].item(uav), "available": fleet_info["available"].item(uav)}
    if "summary" in fleet_info:
        info["summary"] = fleet_info["summary"]
    return info


def parallel_env(scenario: str | Path | Scenario = "demo", **options: Any) -> ParallelFleetEnv:
    """A `pettingzoo.ParallelEnv`. The options are those of `FleetEnv`."""
    return ParallelFleetEnv(FleetEnv(scenario, **options))
