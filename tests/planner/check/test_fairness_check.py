"""The fairness checker, against a plan scored by formula and a broken one for each constraint."""

import math

import pytest

from uav_mec_planner import Scenario, check
from uav_mec_planner.plans.plan import FairnessPlan


def scenario(uav=None, device=None):
    work = {"task_bits": 2e6, "cycles_per_bit": 500, "tx_power_w": 0.01, "cpu_hz": 1e9} | (device or {})
    return Scenario(
        planner="fairness",
        airspace={"x_m": (-99, 99), "y_m": (-99, 99)},
        time={"horizon_s": 2},
        radio={"bandwidth_hz": 1e6, "noise_dbm_per_hz": -170},
        weights={"devices": 10, "uavs": 0.1},
        uavs=[{"id": "u", "x_m": 0, "y_m": 0, "airframe": "fixed_wing", "cpu_hz": 2e9, "max_devices": 1} | (uav or {})],
        devices=[{"id": name, "x_m": 0, "y_m": 0} | work for name in "ab"],
    )


def plan(a=("u", None), b=(None, "u"), far_m=30):
    return FairnessPlan(
        uavs=[{"id": "u", "positions_m": [(0, 0, 100), (far_m, 0, 100), (0, 0, 100)]}],
        devices=[{"id": "a", "uav_by_slot": a}, {"id": "b", "uav_by_slot": b}],
    )


@pytest.mark.parametrize(("weight", "spent_j"), [(1, 0), (3, 2)])
def test_the_objective_is_that_of_the_formulas(weight, spent_j):
    upload_s = 1 / math.log2(1 + 0.01 * 1e-5 / (100**2 + 30**2) / 1e-14)
    device_j = spent_j + 0.01 * upload_s + 1e-28 * 5e8**3
    uav_j = 2 * (9.26e-4 * 30**3 + 2250 / 30) + 2 * 1e-28 * 2e9**2 * 5e8
    verdict = check(scenario({"load_weight": weight}, {"spent_j": spent_j}), plan())
    assert verdict.violations == []
    assert verdict.objective == pytest.approx(10 * device_j + 0.1 * weight * uav_j, rel=1e-12)


def test_a_rotary_wing_pays_its_own_power():
    verdict = check(scenario({"airframe": "rotary"}), plan((None, None), (None, None), far_m=0))
    assert verdict.objective == pytest.approx(10 * 2e-28 * 5e8**3 + 0.1 * 2 * 168.49)


@pytest.mark.parametrize(
    ("problem", "broken", "violation"),
    [
        (scenario(), plan(b=("u", "u")), "capacity: u's number of devices in slot 0 is 2"),
        (scenario(device={"cpu_hz": 4e8}), plan(b=(None, None)), "cpu: the frequency that a needs is 5e+08"),
        (scenario({"cpu_hz": 5.5e8}), plan(), "delay: a's time on u in slot 0"),
        (scenario(device={"tx_power_w": 1e-300}), plan(), "delay: a's time on u in slot 0 is inf"),
        (scenario(), plan(a=("v", None)), "association: a's UAV v is not in the scenario"),
        (scenario(), plan(a=("u",)), "shape: a has 1 slots, not 2"),
        (scenario(), plan(far_m=2), "speed: u's speed in slot 0 is 2, below 3"),
        (scenario({"max_acceleration_mps2": 59}), plan(), "acceleration: u's acceleration into slot 1 is 60"),
    ],
)
def test_a_broken_plan_is_refused(problem, broken, violation):
    assert check(problem, broken).violations[0].startswith(violation)


def test_a_device_that_sends_everything_needs_no_cpu():
    problem = scenario({"max_devices": 2, "cpu_hz": 4e9}, {"cpu_hz": 0})
    assert check(problem, plan(("u", "u"), ("u", "u"))).violations == []
