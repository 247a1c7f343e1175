"""What the gateway, the UAVs and the edge clouds send each other about real tasks. Each has a ROS message.

A task is leased to one server at a time. The lease lasts while that server's reports name it, so a lost message, a
lost result and a dead server all have one fix: the gateway sends the task again.
"""

from dataclasses import dataclass

from .runner import TaskResult


@dataclass(frozen=True)
class Task:
    ticket: int  # the gateway's number for it
    device: int
    end_bits: float  # where its last bit lies in all that this device has sent to the UAV
    expected_s: float  # how long it should take to run, in mission time
    payload: bytes

    @property
    def bits(self) -> int:
        return payload_bits(self.payload)


@dataclass(frozen=True)
class TaskBatch:
    """Gateway to a server, and UAV to an edge cloud: tasks that have arrived whole, and tasks to give up."""

    tick: int
    tasks: tuple[Task, ...] = ()
    dropped: tuple[int, ...] = ()


@dataclass(frozen=True)
class TaskReport:
    """Server to gateway, every tick and whenever a task ends."""

    tick: int
    server: int  # a UAV's row; the edge clouds are numbered on from the last UAV
    leaving: bool  # it serves no longer, so its tasks should go elsewhere
    held: tuple[int, ...]
    results: tuple[TaskResult, ...]


def payload_bits(payload: bytes) -> int:
    """The bits that a payload takes on a link. Even an empty task needs some airtime."""
    return 8 * max(len(payload), 1)
