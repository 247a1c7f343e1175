"""How a UAV's or an edge cloud's node comes by its scenario: from the station, or from a file that must agree."""

import time
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from rclpy.node import Node

from uav_mec_core import InputError, Scenario
from uav_mec_core.scenario.difference import first_difference
from uav_mec_core.site.site_airspace import SiteAirspace

from .. import full_install
from . import topics
from .briefing import adopt_site_map, scenario_json
from .parameters import folder_parameter, scenario_parameter
from .process import spin_until

_REMINDER_S = 10.0  # between two warnings that it is still waiting


class ScenarioSource:
    """One for all the nodes of a process. Building it waits for the station, unless a file gives all that is needed."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._reminder_s = time.monotonic() + _REMINDER_S
        self._path = _given_path(node)
        self._own = _read(self._path) if self._path else None
        self._heard = False
        self.conflict = ""
        """Why the station's latest scenario is not this node's, or an empty string."""
        topic = topics.SCENARIO
        self._subscription = node.create_subscription(topic.kind, topic.name, self._on_scenario, topic.reader_qos)
        if self._own is None:
            node.get_logger().info("waiting for the mission's scenario from the ground station")
            spin_until(node, lambda: self._own is not None or self._remind("scenario"))
        assert self._own is not None
        self.scenario: Scenario = self._own

    @property
    def agreed(self) -> bool:
        """Whether the node may take part: it has the station's scenario, or knows of no station that sends one."""
        if self._heard:
            return not self.conflict
        return not self._node.count_publishers(self._subscription.topic_name)

    def prepare_site(self) -> None:
        """Wait for the site's rasters from the station, unless this host was given the scenario and can draw them."""
        airspace = self.scenario.airspace
        if not isinstance(airspace, SiteAirspace) or (self._path and full_install.is_present()):
            return
        adopted = False

        def adopt(message: Any) -> None:
            nonlocal adopted
            try:
                adopt_site_map(airspace, message)
                adopted = True
            except ValueError as error:
                self._node.get_logger().warning(f"refused the site's map: {error}")

        topic = topics.SITE_MAP
        subscription = self._node.create_subscription(topic.kind, topic.name, adopt, topic.reader_qos)
        spin_until(self._node, lambda: adopted or bool(self.conflict) or self._remind("site's map"))
        self._node.destroy_subscription(subscription)
        if self.conflict:
            raise InputError(self.conflict)

    def _on_scenario(self, message: Any) -> None:
        try:
            text = scenario_json(message)
            if self._own is not None and text == self._own.to_json().encode():
                theirs = self._own
            else:
                theirs = Scenario.model_validate_json(text)
        except ValueError as error:
            self._node.get_logger().warning(f"refused the station's scenario; give both hosts one release: {error}")
            return
        self._heard = True
        self._own = self._own or theirs
        difference = None if theirs is self._own else first_difference(self._own, theirs)
        if difference is None:
            self.conflict = ""
        elif self._path:
            self.conflict = (
                f"{self._path}: {difference.key} is {difference.first} here, and {difference.second} at the ground "
                "station; leave out the parameter scenario, and this node takes the station's"
            )
        else:
            self.conflict = (
                f"the ground station's scenario has changed: {difference.key} was {difference.first}, and is "
                f"{difference.second}; start this node again"
            )

    def _remind(self, awaited: str) -> bool:
        """Warn now and then of what the node waits for. Returns False, so that the wait goes on."""
        if time.monotonic() > self._reminder_s:
            self._reminder_s = time.monotonic() + _REMINDER_S
            self._node.get_logger().warning(
                f"no ground station has sent the {awaited} yet; check that one runs, with the same ROS_DOMAIN_ID and "
                "namespace, and that each host has the other in UAV_MEC_PEERS"
            )
        return False


def _given_path(node: Node) -> str:
    """The parameter `scenario`, or else the run folder's file if there is one."""
    source = scenario_parameter(node)
    folder = folder_parameter(node)
    in_folder = Path(folder, "scenario.json")
    return source or (str(in_folder) if folder and in_folder.is_file() else "")


def _read(source: str) -> Scenario:
    """A run's scenario.json is resolved already, and needs none of the planner's readers."""
    path = Path(source)
    if path.name == "scenario.json" and path.is_file():
        try:
            text = path.read_bytes()
            scenario = Scenario.model_validate_json(text)
            if scenario.to_json().encode() == text.strip():
                return scenario
        except ValidationError:
            pass
    if not full_install.is_present():
        raise InputError(
            f"{source}: an onboard install has no file readers; leave out the parameter scenario, and this node "
            "takes the station's, or give the scenario.json of a run's folder"
        )
    loaded: Scenario = full_install.load("uav_mec_planner", "reading a scenario").load_scenario(source)
    return loaded
