"""Time and waypoints, between the ticks."""

import numpy as np
import pytest

from tests.ctrl.mavlink.rig import COPTER, PLANE, scenario_for
from uav_mec_core.messages import Waypoints
from uav_mec_core.messages.rejections import Rejection
from uav_mec_core.physics.envelope import Envelope
from uav_mec_ctrl.onboard.validation import waypoints_rejection
from uav_mec_ctrl.vehicles.mavlink.clock import MissionClock
from uav_mec_ctrl.vehicles.mavlink.flight.track import WaypointTrack, corner_cut_m
from uav_mec_ground.execution.problems import as_flown

SCENARIO = scenario_for([COPTER | {"autopilot": {"url": "udpin:127.0.0.1:14540"}}, COPTER])
ENVELOPE = Envelope(SCENARIO, 0)


def order(positions_m, tick=0):
    return Waypoints(tick, "m", 1, np.array(positions_m, dtype=float), 1000, 0, 0)


def test_a_track_is_smooth_within_the_limits_and_close_to_its_waypoints():
    pushes = np.random.default_rng(0).normal(size=(40, 3))
    pushes *= ENVELOPE.acceleration_mps2 / np.linalg.norm(pushes, axis=1, keepdims=True)
    positions_m = pushes.cumsum(axis=0).cumsum(axis=0)
    times_s = np.arange(1, 38, 0.01)
    position_m, velocity_mps, acceleration_mps2 = map(
        np.array, zip(*map(WaypointTrack(order(positions_m), 1).at, times_s), strict=True)
    )
    straight_m = np.column_stack([np.interp(times_s, np.arange(40), axis) for axis in positions_m.T])
    assert np.linalg.norm(position_m - straight_m, axis=1).max() == pytest.approx(corner_cut_m(ENVELOPE))
    assert np.gradient(position_m, times_s, axis=0) == pytest.approx(velocity_mps, abs=0.02)
    assert np.linalg.norm(acceleration_mps2, axis=1).max() == pytest.approx(ENVELOPE.acceleration_mps2)


def test_new_waypoints_go_on_at_the_old_speed():
    line_m = np.outer(np.arange(20), [5, 0, 1])
    first = WaypointTrack(order(line_m), 1)
    second = WaypointTrack(order(line_m[8:], tick=8), 1, first)
    assert np.array(second.at(8.1)) == pytest.approx(np.array(first.at(8.1)))
    assert second.lift_off_s == first.lift_off_s == 0


def test_the_clock_ignores_late_ticks_and_never_jumps():
    clock, times_s = MissionClock(2.0), []
    for step in range(600):
        wall_s = 100 + step * 0.05
        if step % 10 == 0:  # after 10 s, the mission's clock loses 2 s
            clock.note(step / 10 - 2 * (step >= 200) - 0.3 * (step % 30 == 10), wall_s)
        times_s.append(clock.advance(wall_s))
    assert times_s[:200] == pytest.approx(np.arange(200) / 10)
    assert np.diff(times_s).min() > 0.089 and times_s[-1] == pytest.approx(59.9 - 2)


def test_on_the_ground_the_clock_follows_a_mission_that_has_lost_time_at_once():
    clock = MissionClock(4.0)
    clock.note(0, 100)
    assert clock.advance(103, may_jump=True) == 12
    clock.note(3, 103)
    assert clock.advance(103.25) == 4


@pytest.mark.parametrize("wind_mps, band_mps", [(0, (14.8, 18.4)), (1.5, (12.7, 19.3)), (4, (12, 20))])
def test_a_plane_with_an_autopilot_is_planned_in_a_band_of_its_speeds(wind_mps, band_mps):
    row = PLANE | {"autopilot": {"url": "udpin:127.0.0.1:14540"}}
    (uav,) = as_flown(scenario_for([row], wind_mps=(wind_mps, 0))).uavs
    assert (uav.min_speed_mps, uav.max_speed_mps) == pytest.approx(band_mps)


def test_only_a_uav_with_an_autopilot_is_planned_within_a_default_acceleration():
    assert [uav.max_acceleration_mps2 for uav in as_flown(SCENARIO).uavs] == [1.0, None]


@pytest.mark.parametrize(
    "path_m, fault",
    [
        ([(0, 0, 1), (0, 0, 2), (0, 0, 2), (0, 0, 1)], None),
        ([(0, 0, 1), (0, 0, 3), (0, 0, 3), (0, 0, 2), (0, 0, 1)], Rejection.TOO_STEEP),
        ([(0, 0, 1), (4, 0, 1), (0, 0, 1)], Rejection.TOO_SHARP),
    ],
)
def test_waypoints_beyond_the_checked_limits_are_refused(path_m, fault):
    waypoints = order([(0, 0, 0), *path_m, (0, 0, 0)])
    assert waypoints_rejection(waypoints, ENVELOPE, ENVELOPE.home_m, np.zeros(2)) == fault


def test_a_steep_manoeuvre_is_flattened_for_an_autopilot_only():
    steep_mps, calm_mps = np.array([1.0, 0, -2]), np.zeros(3)
    assert ENVELOPE.next_velocity_mps(steep_mps / 2, steep_mps, calm_mps) == pytest.approx([1, 0, -1.2])
    assert Envelope(SCENARIO, 1).next_velocity_mps(calm_mps, steep_mps, calm_mps) == pytest.approx(steep_mps)
