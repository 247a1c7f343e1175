from dataclasses import replace

import numpy as np
import pytest

from tests.missions import small
from uav_mec_core.messages import Offloading, UavState, Uplink, Waypoints, Work
from uav_mec_core.messages.rejections import Rejection
from uav_mec_core.physics.envelope import Envelope
from uav_mec_ctrl.onboard.agent import Agent
from uav_mec_ctrl.onboard.server import EdgeServer
from uav_mec_ctrl.vehicles.kinematic import KinematicVehicle

HEIGHTS = [*range(0, 41, 2), *[40] * 5, *range(38, -1, -2)]
HOP = Waypoints(5, "m", 6, np.array([(0, 0, z) for z in HEIGHTS], dtype=float), 25, 28, 30)


def ready_agent(wind=(0, 0), **uav):
    scenario = small(uavs=1, uav=uav)
    vehicle = KinematicVehicle(Envelope(scenario, 0), wind)
    agent = Agent(scenario, 0, vehicle, "m")
    agent.step(5)
    return agent, vehicle


def moved(index, position):
    positions = HOP.positions_m.copy()
    positions[index] = position
    return replace(HOP, positions_m=positions)


def test_it_flies_its_waypoints_to_the_end_with_no_further_word():
    agent, _ = ready_agent()
    agent.receive(HOP)
    reports = [agent.step(tick)[0] for tick in range(6, 52)]
    states = list(dict.fromkeys(report.state.value for report in reports))
    assert states == ["transit", "serving", "holding", "returning", "landed"]
    assert reports[-1].propulsion_j == pytest.approx(45 * 168.49 + 20 * 40, rel=1e-3)
    assert reports[-1].battery_left_j == pytest.approx(50 * 3600 - reports[-1].propulsion_j)


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (replace(HOP, tick=4), "late"),
        (replace(HOP, tick=9), "dated ahead"),
        (replace(HOP, mission="earlier"), "another mission"),
        (replace(HOP, sequence=0), "out of order"),
        (replace(HOP, positions_m=np.zeros((0, 3))), "not a list"),
        (moved(9, (np.nan, 0, 18)), "NaN"),
        (moved(9, (5000, 0, 18)), "leave the airspace"),
        (moved(22, (0, 0, 42)), "rise above the ceiling"),
        (moved(0, (3, 0, 0)), "do not start"),
        (moved(-1, (3, 0, 0)), "do not end at home"),
        (moved(9, (60, 0, 18)), "too fast"),
        (Offloading(1, "m", 0, Work()), "late"),
        (Offloading(5, "m", 0, Work(np.array([0]), np.array([np.nan]), np.array([1e6]))), "NaN"),
        (Offloading(5, "m", 0, Work(np.array([9]), np.array([1.0]), np.array([1e6]))), "unknown device"),
    ],
)
def test_a_bad_order_is_refused_and_reported(order, reason):
    agent, _ = ready_agent()
    agent.receive(order)
    telemetry, _ = agent.step(7)
    assert (telemetry.refused_orders, telemetry.state, telemetry.sequence) == (1, UavState.READY, 0)
    assert reason in telemetry.notice


@pytest.mark.parametrize(
    ("devices", "sent_bits", "airtime_s", "rejection"),
    [
        ([9], [1e6], 0.5, Rejection.UNKNOWN_DEVICE),
        ([-1], [1e6], 0.5, Rejection.UNKNOWN_DEVICE),
        ([0, 1], [1e6], 0.5, Rejection.RAGGED),
        ([0, 0], [1e6, 2e6], 0.5, Rejection.REPEATED_DEVICE),
        ([0], [np.inf], 0.5, Rejection.BAD_AMOUNT),
        ([0, 1], [1e6, np.nan], 0.5, Rejection.BAD_AMOUNT),
        ([0], [-1.0], 0.5, Rejection.BAD_AMOUNT),
        ([0], [1e6], np.inf, Rejection.BAD_AMOUNT),
        ([0], [1e6], np.nan, Rejection.BAD_AMOUNT),
        ([0], [1e300], 0.5, Rejection.IMPOSSIBLE_AMOUNT),
        ([0], [1e6], 1e7, Rejection.IMPOSSIBLE_AMOUNT),
    ],
)
def test_a_bad_uplink_is_refused_and_leaves_the_totals_sound(devices, sent_bits, airtime_s, rejection):
    agent, _ = ready_agent()
    agent.receive(Uplink(5, np.array(devices), np.array(sent_bits), airtime_s))
    agent.receive(Uplink(5, np.array([2]), np.array([3e6]), 0.25))
    telemetry, _ = agent.step(6)
    assert (telemetry.refused_orders, Rejection.of_notice(telemetry.notice)) == (1, rejection)
    assert (telemetry.received_bits, telemetry.receive_s, telemetry.devices.tolist()) == (3e6, 0.25, [2])


def test_a_repeated_order_is_refused():
    agent, _ = ready_agent()
    agent.receive(HOP)
    agent.receive(HOP)
    telemetry, _ = agent.step(6)
    assert (telemetry.refused_orders, telemetry.sequence) == (1, 6)


@pytest.mark.parametrize(("wind", "flies"), [((0, 0), False), ((10, 0), True)])
def test_it_prices_a_flight_in_the_wind_that_it_measures(wind, flies):
    agent, _ = ready_agent(wind, battery_wh=3)  # hovering is cheaper in a breeze
    agent.receive(HOP)
    telemetry, _ = agent.step(7)
    assert (telemetry.low_battery, telemetry.state is UavState.TRANSIT) == (not flies, flies)


@pytest.mark.parametrize(("slots", "low"), [(3, False), (20, True)])
def test_only_a_rise_in_power_that_lasts_ends_a_sortie(slots, low):
    agent, vehicle = ready_agent(battery_wh=15.5)
    hover = np.array([(0, 0, z) for z in (*HEIGHTS[:21], *[40] * 150, *HEIGHTS[26:])], dtype=float)
    agent.receive(Waypoints(5, "m", 6, hover, 25, 170, 175))
    for tick in range(6, 60):
        vehicle.power_factor = 1.4 if 30 <= tick < 30 + slots else 1.0
        agent.step(tick)
    assert agent.state is UavState.SERVING and agent.low_battery == low


def test_a_battery_that_cannot_finish_the_flight_lands_at_once():
    agent, vehicle = ready_agent(battery_wh=3.5)
    agent.receive(HOP)
    vehicle.power_factor = 2.5
    last = [agent.step(tick)[0] for tick in range(6, 52)][-1]
    assert (last.state, last.battery_left_j > 0) == (UavState.LANDED, True)
    assert "cannot reach" in last.notice


def test_the_simulator_keeps_to_airspeed_and_acceleration_whatever_it_is_asked():
    _, vehicle = ready_agent(wind=(-5, 0))
    vehicle.follow(replace(HOP, positions_m=np.array([(100.0 * n, 0, min(n, 1)) for n in range(30)])))
    velocities = np.array([vehicle.read(tick).velocity_mps for tick in range(5, 25)])
    assert np.linalg.norm(np.diff(velocities, axis=0), axis=1).max() == pytest.approx(4)
    assert velocities[-1, 0] == pytest.approx(15, abs=0.01)


def test_the_server_does_no_more_than_its_queue_cpu_and_channel_allow():
    server, both = EdgeServer(small(uavs=1), 0), np.array([0, 1])
    for _ in range(2):  # totals, so hearing them twice adds nothing
        server.take_in(Uplink(1, both, np.array([2e6, 2e7]), 0.5))
    asked = Work(both, np.ones(2), np.full(2, 10e6), both, np.full(2, 1e9), np.full(2, 3e9))
    assert server.run(asked, np.array([0, 0, 40.0])).link_airtime.tolist() == [0.5, 0.5]
    assert (server.totals.computed_bits.sum(), server.totals.queued_bits.sum()) == pytest.approx((6e6, 16e6))
    assert (server.totals.compute_j, server.radio_j) == pytest.approx((2.7, 0.05))


def test_a_servers_totals_never_fall_when_another_device_joins():
    scenario, rng = small(uavs=1), np.random.default_rng(0)
    scenario = scenario.replace(
        devices=[scenario.devices[0].replace(id=k) for k in range(40)],
        edge_clouds=[{"id": "cloud", "x_m": 0, "y_m": 0, "cpu_hz": 1e10}],
    )
    server, relayed_bits = EdgeServer(scenario, 0), []
    for device in rng.permutation(40)[:, None]:
        server.take_in(Uplink(1, device, np.array([1e6]), 0.1))
        relayed_bits.append(server.tally().relayed_bits)
        relay = Work(relay_devices=device, relay_clouds=np.array([0]), relay_bits=rng.uniform(0, 1e6, 1))
        server.run(relay, np.array([0, 0, 40.0]))
        relayed_bits.append(server.tally().relayed_bits)
    assert relayed_bits == sorted(relayed_bits) and relayed_bits[-1] > 1e7
