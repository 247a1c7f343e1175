import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.missions import small
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.kinematics import State, level
from uav_mec_core.physics.separation import separations_m
from uav_mec_ground.flight.reservations import Reservations
from uav_mec_ground.flight.router import Router
from uav_mec_ground.flight.routes import Variant, routes_for

AIRFRAMES = ({}, {"airframe": "fixed_wing", "min_speed_mps": 10, "max_speed_mps": 45, "max_acceleration_mps2": 8})


def heading(rng, speed):
    angle = rng.uniform(0, math.tau)
    return level((speed * math.cos(angle), speed * math.sin(angle)))


@settings(derandomize=True, max_examples=120, deadline=None)
@given(st.sampled_from(AIRFRAMES), st.sampled_from([0.2, 1.0]), st.integers(0, 10**6))
def test_every_route_can_be_flown_in_its_wind_and_reaches_its_goal(airframe, slot_s, seed):
    rng = np.random.default_rng(seed)
    envelope = Envelope(small(uavs=1, uav=airframe, time={"slot_s": slot_s}), 0)
    wind = heading(rng, rng.uniform(0, 7))
    position = np.array([*rng.uniform(-300, 300, 2), 40])
    velocity = wind + heading(rng, rng.uniform(envelope.uav.min_speed_mps, envelope.uav.max_speed_mps))
    variant = Variant(
        20, int(rng.integers(9)), rng.choice([0, 30]), rng.uniform(0, 6), rng.random() < 0.5, rng.choice([-1, 1])
    )
    path = routes_for(envelope, wind).route(State(position, velocity), envelope.home_m, variant)
    assert path[-1] == pytest.approx(envelope.home_m)
    assert envelope.can_follow(velocity, np.vstack([position, path]), wind)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(0, 10**6))
def test_traffic_agrees_with_the_distance_along_straight_lines(seed):
    rng = np.random.default_rng(seed)
    own, other = rng.uniform((-40, -40, 50), (40, 40, 60), (2, 5, 3))
    reservations = Reservations(np.array([[0, 0, 0], [20, 0, 0.0]]), 10)
    reservations.add(1, other[:3])
    other[3:] = other[2]  # where it stays
    assert reservations.clear(0, own[1:], offset=1) == (separations_m(np.array([own[1:], other[1:]]))[0, 1].min() >= 10)


def test_homes_are_always_reserved_and_intentions_only_on_request():
    reservations = Reservations(np.array([[0, 0, 0], [20, 0, 0.0]]), 10)
    reservations.add(1, np.array([[20, 0, 50.0]]), intended=True)
    low, high = (np.array([[0, 0, z], [40, 0, z]], dtype=float) for z in (5, 50))
    assert not reservations.clear(0, low, intentions=False)
    assert (reservations.clear(0, high), reservations.clear(0, high, intentions=False)) == (False, True)


def test_thirty_uavs_cross_each_other_to_their_stations():
    rng = np.random.default_rng(1)
    grid = [(12.0 * (n % 6), 12.0 * (n // 6)) for n in range(30)]
    scenario = small().replace(uavs=[{"id": n, "x_m": x, "y_m": y, "cpu_hz": 1e9} for n, (x, y) in enumerate(grid)])
    stations = {n: State(np.array([*grid[m], 40]), np.zeros(3)) for n, m in enumerate(rng.permutation(30))}
    paths = Router(scenario, [Envelope(scenario, n) for n in range(30)], np.zeros(3), np.zeros(30)).approaches(
        stations, 300
    )
    longest = max(map(len, paths.values()))
    aligned = np.array([np.pad(paths[n], ((longest - len(paths[n]), 0), (0, 0)), "edge") for n in range(30)])
    assert aligned[:, 0, :2] == pytest.approx(np.array(grid))
    assert separations_m(aligned).min() >= 10 - 1e-4


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 2), st.integers(0, 3), st.integers(0, 5), st.booleans(), st.integers(0, 10**6))
def test_a_flight_is_its_path_a_hold_and_the_first_way_home(uav, slots, hold_ticks, above_home, seed):
    rng, scenario = np.random.default_rng(seed), small(uavs=3)
    envelopes = [Envelope(scenario, index) for index in range(3)]
    router, home = Router(scenario, envelopes, heading(rng, 3), np.zeros(3)), envelopes[uav].home_m
    offset = np.array([*rng.uniform(-50, 50, 2) * (not above_home), rng.uniform(5, 40)])
    start = State(home + offset, heading(rng, 8 * (not above_home)))
    path = start.position_m + np.arange(1, slots + 1)[:, None] * start.velocity_mps
    turning = start.after(path, 1.0)
    hold = router.routes[uav].hold(turning, hold_ticks)
    anywhere = Reservations(np.zeros((0, 3)), 0)
    way_home = next(router.find(anywhere, uav, turning.after(hold, 1.0), home, tries=1, seed=0))
    flight, last = next(router.flights(anywhere, uav, start, path, hold_ticks=hold_ticks, tries=1, intentions=True))
    assert flight.tolist() == np.vstack([start.position_m, path, hold, way_home]).tolist()
    assert last == slots + len(hold)
