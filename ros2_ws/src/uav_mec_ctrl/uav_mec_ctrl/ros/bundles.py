"""Carries copies of a process's messages to the recorder, many in one.

Fast DDS offers a packet that has two readers to every subscription of the processes that get it. A recorder that
subscribed to each UAV's ten topics would therefore cost time as the square of the fleet, and memory in every process.
"""

import array
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any

from rclpy.serialization import serialize_message
from uav_mec_interfaces.msg import Bundle


class Bundler:
    """Gathers the messages of all the nodes of a process."""

    def __init__(self) -> None:
        self.topics: list[str] = []
        self._messages: list[bytes] = []

    def add(self, topic: str, ros_message: Any) -> bytes:
        """Keep a copy of a message, and return it serialised, which a publisher takes too."""
        data: bytes = serialize_message(ros_message)
        self.topics.append(topic)
        self._messages.append(data)
        return data

    def take(self) -> Bundle:
        """All that has been added since the last call."""
        sizes = array.array("q", map(len, self._messages))
        bundle = Bundle(topics=self.topics, sizes=sizes, data=array.array("B", b"".join(self._messages)))
        self.topics = []
        self._messages = []
        return bundle


def unbundled(bundle: Bundle) -> Iterator[tuple[str, bytes]]:
    """The topic and the serialised form of each message in a bundle."""
    data = bundle.data.tobytes()
    spans = pairwise(accumulate(bundle.sizes, initial=0))
    for topic, (start, end) in zip(bundle.topics, spans, strict=False):
        yield topic, data[start:end]
