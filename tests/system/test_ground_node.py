"""A real ground node, alone but for a user's node that plays its peers."""

import math

import pytest

from tests.sites import hill
from uav_mec_planner import load_scenario


class Reporter:
    """Keeps the clock for a ground node, and publishes for the devices and on the topic of the first UAV."""

    def __init__(self, ground, node, spin):
        from rosgraph_msgs.msg import Clock
        from uav_mec_interfaces.msg import Devices, Telemetry
        from visualization_msgs.msg import MarkerArray

        self.ground = ground
        self.markers = []
        self._spin = spin
        self._tick = 0
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._publishers = {
            Devices: node.create_publisher(Devices, "/devices", 9),
            Telemetry: node.create_publisher(Telemetry, "/uav1/telemetry", 9),
        }
        node.create_subscription(MarkerArray, "/fleet/markers", self.markers.append, 10)
        ground.until(lambda: all(each.get_subscription_count() for each in (self._clock, *self._publishers.values())))

    def repeat(self, report, condition):
        """Send a report in every tick until the condition holds."""
        from rosgraph_msgs.msg import Clock

        from uav_mec_ctrl.ros.convert import stamp

        def step():
            report.tick = self._tick
            self._publishers[type(report)].publish(report)
            self._clock.publish(Clock(clock=stamp(self._tick)))
            self._spin()
            frames = self.ground.frames()
            if self._tick == 0 or (frames and frames[-1]["tick"] >= self._tick):
                self._tick += 1
            return condition()

        self.ground.until(step)

    def events(self):
        return [event["kind"] for frame in self.ground.frames() for event in frame["events"]]


@pytest.fixture
def scenario_path(write_scenario):
    """On terrain, the markers need the height of the ground under each device."""
    terrain = hill(height_m=2, half_m=400).model_dump(mode="json")
    return write_scenario(site={"terrain": terrain}, mission={"ready_timeout_s": 100_000})


@pytest.fixture
def reporter(domain, start_node, outsider, scenario_path, tmp_path):
    ground = start_node("ground", scenario=scenario_path, run_folder=tmp_path / "run", speed="max")
    return Reporter(ground, *outsider(domain))


def test_a_device_at_nan_is_refused_and_not_drawn(reporter, scenario_path):
    from uav_mec_interfaces.msg import Devices

    positions_m = load_scenario(scenario_path).device.xy_m.ravel().tolist()
    zeros = dict.fromkeys(("backlog_bits", "arriving_bits", "arrived_bits", "computed_bits", "energy_j"), [0.0] * 8)
    report = Devices(positions_m=[math.nan, *positions_m[1:]], sent_bits=[0.0, 0.0], **zeros)
    reporter.repeat(report, lambda: "devices_refused" in reporter.events())
    reporter.markers.clear()
    reporter.repeat(report, lambda: len(reporter.markers) >= 3)
    devices = next(marker for marker in reporter.markers[-1].markers if marker.ns == "devices")
    assert [value for point in devices.points for value in (point.x, point.y)] == pytest.approx(positions_m)


def test_telemetry_that_claims_to_be_another_uavs_is_refused(reporter):
    from uav_mec_interfaces.msg import Telemetry

    def positions_m():
        frames = reporter.ground.frames()
        return frames[-1]["uavs"]["position_m"] if frames else [None, None]

    def warned():
        return reporter.ground.output.count("telemetry on uav1/telemetry is refused, for it has uav=1")

    report = Telemetry(uav=1, state="ready", position_m=[-90.0, 0.0, 0.0])
    reporter.repeat(report, lambda: warned() or any(positions_m()))
    report.uav = 0
    reporter.repeat(report, lambda: positions_m()[0])
    assert positions_m() == [[-90, 0, 0], None]
    assert warned() == 1


def test_lock_step_goes_on_after_the_clock_has_passed_the_station(
    domain, start_node, outsider, write_scenario, tmp_path
):
    """The world gave up on the station in tick 1. The UAV did not, and shows life while it waits for that turn."""
    from rosgraph_msgs.msg import Clock
    from uav_mec_interfaces.msg import Turn

    from uav_mec_ctrl.ros.convert import stamp

    ground = start_node("ground", scenario=write_scenario(), run_folder=tmp_path / "run", speed="max")
    node, spin = outsider(domain)
    clock = node.create_publisher(Clock, "/clock", 1)
    uav_turns = node.create_publisher(Turn, "/turns/uavs", 9)
    ended = []
    node.create_subscription(Turn, "/turns/ground", lambda turn: ended.append(turn.tick), 9)
    ground.until(lambda: clock.get_subscription_count() and uav_turns.get_subscription_count())

    def station_has_ended(tick, clock_tick):
        uav_turns.publish(Turn(node="uav1", tick=tick, ready=True))
        clock.publish(Clock(clock=stamp(clock_tick)))
        spin()
        return max(ended, default=-1) >= tick

    ground.until(lambda: station_has_ended(0, clock_tick=0))
    ground.until(lambda: station_has_ended(1, clock_tick=2), "the turn that the UAV waits for")
