"""What the world and the gateway have in common: they keep the clock, and report on the devices in every tick."""

import time
from abc import abstractmethod

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from uav_mec_core.messages import Beacon, DeviceOrders, Devices, Tasks, Uplink
from uav_mec_ctrl.ros import topics
from uav_mec_ctrl.ros.convert import stamp
from uav_mec_ctrl.ros.names import GROUND, RECORDER, WORLD
from uav_mec_ground.nodes.run_shell import RunShell

_RECORDER_LAG_TICKS = 4  # by which the recorder may trail in lock-step
_MOST_DEBT_S = 2.0  # a clock that is further behind the wall clock gives up the rest


class ClockShell(RunShell):
    """The node that owns `/clock`. A subclass makes its own publishers and subscriptions, and calls `join_as_world`."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        timeout_s = self.parameter("start_timeout_s", 60.0, "How long the clock waits for every node to appear.")
        recorded = self.parameter("recorded", False, "Whether to wait for a recorder.")
        self._recorders = [RECORDER] if recorded else []
        self._uplink_topics = [topics.UPLINK.of(name) for name in self.uav_names]
        self._clock_tick = -1  # the last tick that was opened; `tick` is the last that was completed
        self._opened_s = 0.0  # when that was
        self._due_s = time.monotonic() + timeout_s  # when the next tick is to open
        self.advertise(topics.CLOCK, topics.DEVICES, topics.TASKS, *self._uplink_topics)
        for name in self.uav_names:
            self.listen(topics.BEACON.of(name), Beacon)
        self.listen(topics.DEVICE_ORDERS, DeviceOrders)

    @property
    def clock_started(self) -> bool:
        return self._clock_tick >= 0

    def join_as_world(self) -> None:
        peers = {
            topics.UAV_TURNS: self.uav_names,
            topics.GROUND_TURNS: [GROUND],
            topics.RECORDER_TURNS: self._recorders,
        }
        self.join(WORLD, topics.WORLD_TURNS, peers, stage=2)

    def resume_clock(self, tick: int) -> None:
        """Take that tick as completed, and open the next one at once."""
        self.tick = tick
        self._clock_tick = tick
        self._due_s = time.monotonic()

    def advance(self, now_s: float) -> None:
        if self.tick < self._clock_tick:
            if self.barrier.passed(self._clock_tick, self._opened_s, now_s, self.uav_names):
                self._step(self._clock_tick)
        elif self._may_open(now_s):
            self._open(now_s)

    def show_life(self) -> None:
        super().show_life()
        if self.speed is None and self.clock_started:  # in lock-step, nothing else makes up for a lost clock message
            self._publish_clock()

    def _may_open(self, now_s: float) -> bool:
        """Whether it is time to open the next tick."""
        barrier = self.barrier
        slot_over = now_s >= self._opened_s + self.slot_s
        if self.tick < 0:
            return not barrier.unready() or now_s >= self._due_s
        if self.speed is not None:
            return now_s >= self._due_s and (slot_over or barrier.finished(GROUND, self.tick))
        if not barrier.passed(self.tick, self._opened_s, now_s, [GROUND]):
            return False
        if not barrier.passed(self.tick - _RECORDER_LAG_TICKS, self._opened_s, now_s, self._recorders):
            return False
        return slot_over or not barrier.dropped(GROUND)  # with no ground station, time passes as it really does

    def _open(self, now_s: float) -> None:
        """Move the clock on to the next tick."""
        if self.tick < 0:
            self._due_s = now_s
            if absent := self.barrier.unheard():
                self.warn(f"starting the clock without {', '.join(absent)}")
        self._clock_tick += 1
        self._opened_s = now_s
        if self.speed is not None:
            self._due_s = max(self._due_s, now_s - _MOST_DEBT_S) + self.slot_s / self.speed
        self._publish_clock()

    def _publish_clock(self) -> None:
        self.publish(topics.CLOCK, Clock(clock=stamp(self._clock_tick * self.slot_s)))

    @abstractmethod
    def _step(self, tick: int) -> None:
        """Run the slots since the last step, and end with `_report`."""

    def _report(self, devices: Devices, tasks: Tasks, uplinks: dict[int, Uplink]) -> None:
        """Publish this tick's messages, and end the turn."""
        self.publish_in_turn(topics.TASKS, tasks)
        self.publish_in_turn(topics.DEVICES, devices)
        for index, uplink in uplinks.items():
            self.publish_in_turn(self._uplink_topics[index], uplink)
        self.end_turn(devices.tick)
