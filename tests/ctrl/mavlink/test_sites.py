"""Sloping launch sites, altimeters that disagree, geofences, and the room that a fixed wing takes."""

import itertools
import math

import numpy as np
import pytest

from tests.ctrl.mavlink.flavours import ArduCopter, ArduPlane, Px4Copter, Px4Plane
from tests.ctrl.mavlink.rig import place
from tests.ctrl.mavlink.test_flight import HIGH, events


def true_m(autopilot, x_m, z_m=0.0):
    return autopilot.body.position + np.array([x_m, 0, z_m])


def test_each_altimeters_bias_is_corrected_and_reported(rig):
    high, low = Px4Copter(place(0)), ArduCopter(place(30), system_id=2)
    high.bias_m, low.bias_m = 4.5, -4.0
    flown = rig(high, low).run(until=lambda: np.hypot(*high.body.position[:2]) > 5)
    assert [high.body.position[2], low.body.position[2]] == pytest.approx([15, 15], abs=0.3)
    summary = flown.simulation.close()
    assert not events(summary, "off_course") and any("reads +4.5 m" in text for text in events(summary, "notice"))


@pytest.mark.parametrize("grounds_m, stated", [((12, -14), False), ((3, -40), True)])
def test_a_fleet_flies_from_a_slope(rig, grounds_m, stated):
    autopilots = [Px4Copter(place(0, 0, grounds_m[0])), ArduCopter(place(30, 0, grounds_m[1]), system_id=2)]
    rows = [{"home_z_m": z_m} if stated else {} for z_m in grounds_m]
    flown = rig(*autopilots, rows=rows, airspace=HIGH | {"altitude_m": (38, 38)})
    flown.run(until=lambda: np.hypot(*autopilots[0].body.position[:2]) > 5)
    heights_m = [autopilot.body.position[2] + z_m for autopilot, z_m in zip(autopilots, grounds_m, strict=True)]
    assert heights_m == pytest.approx([38, 38], abs=0.3)
    path_m = flown.vehicles[1].waypoints.positions_m
    across_m = path_m[1:][np.diff(path_m[:, :2], axis=0).any(axis=1)]
    assert across_m[:, 2].min() > grounds_m[0] + 16, "it would pass too low over the higher home"
    summary = flown.run().simulation.close()
    assert summary["outcome"] == "completed" and not events(summary, "off_course")
    assert not any(autopilot.armed for autopilot in autopilots)


@pytest.mark.parametrize("flavour", [Px4Plane, ArduPlane])
def test_a_plane_is_steered_inside_a_geofence_that_its_aim_would_cross(rig, flavour):
    plane = flavour(place(0))
    plane.fence_m = 400
    flown = rig(plane, airspace=HIGH, time={"horizon_s": 30}).run()
    summary = flown.simulation.close()
    assert summary["outcome"] == "completed" and np.median(flown.errors_m) < 20
    assert any("its geofence is near" in text for text in events(summary, "notice"))


def test_a_plane_that_takes_no_aim_at_all_is_sent_home_with_the_reason(rig):
    plane = Px4Plane(place(0))
    plane.fence_m = 1
    flown = rig(plane, airspace=HIGH).run(until=lambda: plane.aloft).run(30)
    assert "its geofence is too near" in flown.notice()


def test_two_planes_keep_out_of_each_others_circuits(rig):
    planes, homes_m = [Px4Plane(place(0)), ArduPlane(place(780), system_id=2)], (0, 780)
    task = {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.5}
    flown = rig(
        *planes,
        rows=[{"x_m": x_m, "max_acceleration_mps2": 3.5} for x_m in homes_m],
        airspace={"x_m": (-400, 1200), "y_m": (-500, 500), "altitude_m": (60, 60)},
        mission={"tracking_margin_m": 25},
        time={"horizon_s": 40},
        devices=[{"id": f"d{x_m}", "x_m": x_m, "y_m": 0} | task for x_m in (-50, 0, 50)],  # which draw both to one home
    )
    nearest_m = math.inf
    while not flown.run(1).simulation.station.done:
        for (plane, own_m), (_, other_m) in itertools.permutations(zip(planes, homes_m, strict=True)):
            nearest_m = min(nearest_m, math.hypot(*true_m(plane, own_m - other_m)[:2]))
    summary = flown.simulation.close()
    assert summary["outcome"] == "completed" and not events(summary, "off_course")
    assert 300 < nearest_m < 450


def test_in_company_a_landing_sequence_must_fit_the_circuit(rig):
    plane = ArduPlane(place(0))
    plane.mission = (*plane.mission[:2], (16, -450, 0, 20), plane.mission[-1])
    flown = rig(
        plane, None, rows=[{}, {"x_m": 400}], mission={"tracking_margin_m": 25}, airspace=HIGH | {"x_m": (-300, 500)}
    )
    assert "raise mission.circuit_radius_m above 45" in flown.run(12).notice()


def test_separation_is_judged_by_a_simulators_truth(rig):
    autopilot = ArduCopter(place(0))
    autopilot.drift_m = 26.0
    flown = rig(autopilot, None).run(until=lambda: autopilot.body.position[2] > 5)
    assert flown.simulation.close()["min_separation_m"] == pytest.approx(4, abs=0.5)
