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
    """One for all the nodes of a process."""

    def __init__(self) -> None:
        self.topics: list[str] = []
        self._messages: list[bytes] = []

    def add(self, topic: str, ros_message: Any) -> bytes:
        """Returns it serialised, which a publisher takes too."""
        self.topics.append(topic)
        self._messages.append(serialize_message(ros_message))
        return self._messages[-1]

    def take(self) -> Bundle:
        sizes, data = array.array("q", map(len, self._messages)), array.array("B", b"".join(self._messages))
        topics, self.topics, self._messages = self.topics, [], []
        return Bundle(topics=topics, sizes=sizes, data=data)


def unbundled(bundle: Bundle) -> Iterator[tuple[str, bytes]]:
    data, spans = bundle.data.tobytes(), pairwise(accumulate(bundle.sizes, initial=0))
    return ((topic, data[start:end]) for topic, (start, end) in zip(bundle.topics, spans, strict=False))
