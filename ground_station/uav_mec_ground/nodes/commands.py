"""The operator's commands, as calls to the ground station's services."""

import time
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from ..mission.operator import COMMANDS, Answer

_SEND_S = 3.0  # how long a command may wait to be sent
_ANSWER_S = 10.0  # and to be answered


@dataclass
class Call:
    """A command on its way to the ground station."""

    command: str
    time_s: float = field(default_factory=time.monotonic)
    future: Any = None  # the service's answer, once the call is sent


class Commands:
    """The clients of the station's services. A command is the name of its service under `fleet/`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._clients: dict[str, Any] = {}
        for command in COMMANDS:
            self._client(command)

    def reachable(self, command: str) -> bool:
        return bool(self._client(command).service_is_ready())

    def attend(self, call: Call, now_s: float) -> Answer | None:
        """Send the call once that is possible, and give its answer once there is one. Spin the node in between."""
        client = self._client(call.command)
        if call.future is None:
            if now_s > call.time_s + _SEND_S:
                return Answer(accepted=False, text="the ground station cannot be reached, so nothing was sent")
            if self.reachable(call.command):
                call.future = client.call_async(Trigger.Request())
        elif call.future.done():
            response = call.future.result()
            return Answer(accepted=response.success, text=response.message)
        elif now_s > call.time_s + _ANSWER_S:
            client.remove_pending_request(call.future)
            return Answer(accepted=False, text="the ground station has not answered, and may yet carry it out")
        return None

    def _client(self, command: str) -> Any:
        if command not in self._clients:
            self._clients[command] = self._node.create_client(Trigger, f"fleet/{command}")
        return self._clients[command]


def release_command(uav_name: str) -> str:
    return f"release/{uav_name}"
