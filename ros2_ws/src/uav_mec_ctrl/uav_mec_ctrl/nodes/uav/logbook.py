"""Keeps a UAV's logbook on disk, so that its node can be restarted between two sorties."""

import os
from pathlib import Path

from uav_mec_core import wire
from uav_mec_core.disk import write_file
from uav_mec_core.messages import Offloading, Waypoints

from ...onboard.agent import Agent
from ...onboard.logbook import LOGBOOK_TYPES, Logbook


class LogbookFile:
    """The file lies in the run's folder, or without one under `ROS_HOME`."""

    def __init__(self, agent: Agent, folder: Path | None, node_path: str) -> None:
        """`node_path` is the node's name with its namespace."""
        ros_home = Path(os.environ.get("ROS_HOME") or Path.home() / ".ros")
        directory = folder / "logs" if folder else ros_home / "uav-mec"
        self._agent = agent
        self._path = directory / f"{node_path.strip('/')}.logbook"
        self._found = self._read()
        self._written = b""
        self._restored_tick = -1
        self._heard_mission = ""

    def note_mission(self, mission: str) -> None:
        """Take note of the mission that the station's orders name."""
        self._heard_mission = mission

    def settled(self, tick: int) -> bool:
        """Whether the agent may take its first step. A logbook that was found is used if it is of this mission."""
        if self._found is not None and not 0 <= tick <= self._found.landed_tick:
            if tick < 0 or not self._heard_mission:
                return False
            if self._heard_mission == self._found.mission:
                self._agent.restore(self._found)
                self._restored_tick = tick
        self._found = None
        return True

    def predates(self, message: object) -> bool:
        """Whether a message is a latched order from before the restart, which needs no refusal."""
        return isinstance(message, Waypoints | Offloading) and message.tick < self._restored_tick

    def update(self) -> None:
        """Save the logbook if it has changed. Raises `OSError`, once for each change that cannot be saved."""
        logbook = self._agent.logbook()
        if logbook is None:
            return
        data = wire.pack(logbook)
        if data != self._written:
            self._written = data
            write_file(self._path, data)

    def _read(self) -> Logbook | None:
        try:
            found = wire.unpack(self._path.read_bytes(), LOGBOOK_TYPES)
        except (OSError, ValueError):
            return None
        return found if isinstance(found, Logbook) else None
