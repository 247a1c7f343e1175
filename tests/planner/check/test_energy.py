import math

import pytest

from uav_mec_planner import Scenario, check
from uav_mec_planner.plans.plan import EnergyPlan

TASK = {"task_bits": 1e6, "cycles_per_bit": 100, "deadline_s": 1, "arrival_rate_hz": 0.5}
SCENARIO = Scenario(
    planner="energy",
    airspace={"x_m": (0, 100), "y_m": (0, 100)},
    uavs=[{"id": "a", "x_m": 0, "y_m": 0, "cpu_hz": 1e9}, {"id": "b", "x_m": 50, "y_m": 0, "cpu_hz": 1e9}],
    devices=[{"id": name, "x_m": 0, "y_m": 0} | TASK for name in ("d1", "d2")],
    edge_clouds=[{"id": "cloud", "x_m": 0, "y_m": 0, "cpu_hz": 2e9}],
)
RELAY = {"edge_cloud": "cloud", "share": 0.75, "cpu_hz": 1e9}


def plan(second_m=(50, 0, 100), **changes):
    row = {"uav": "a", "bandwidth_hz": 5e6, "onboard": {"share": 0.25, "cpu_hz": 5e8}, "relayed": [RELAY]}
    return EnergyPlan(
        uavs=[{"id": "a", "positions_m": [(0, 0, 100)]}, {"id": "b", "positions_m": [second_m]}],
        devices=[{"id": "d1"} | row, {"id": "d2"} | row | changes],
    )


def test_the_load_is_the_energy_of_a_task_times_its_rate():
    receive_j = 0.1 * 1e6 / (5e6 * math.log2(1 + 1e3))
    compute_j = 1e-28 * 5e8**2 * 0.25e8
    relay_j = 1.0 * 0.75e6 / (1e6 * math.log2(1 + 1e4))
    verdict = check(SCENARIO, plan())
    assert verdict.valid
    assert verdict.objective == pytest.approx(2 * 0.5 * (receive_j + compute_j + relay_j))


def test_a_weight_multiplies_the_load():
    weighted = SCENARIO.replace(uavs=[uav.replace(load_weight=3) for uav in SCENARIO.uavs])
    assert check(weighted, plan()).objective == pytest.approx(3 * check(SCENARIO, plan()).objective)


def test_a_branch_without_a_share_needs_no_cpu():
    assert check(SCENARIO, plan(onboard={"share": 0, "cpu_hz": 0}, relayed=[RELAY | {"share": 1}])).valid


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"uav": "c"}, "association: d2"),
        ({"relayed": [RELAY | {"edge_cloud": "fog"}]}, "relay: d2's edge cloud fog"),
        ({"relayed": [RELAY | {"share": 0.375, "cpu_hz": 5e8}] * 2}, "relay: d2 has 2 rows"),
        ({"bandwidth_hz": -1}, "sign: d2's bandwidth_hz"),
        ({"onboard": {"share": -0.25, "cpu_hz": 5e8}, "relayed": [RELAY | {"share": 1.25}]}, "sign: d2's share on"),
        ({"relayed": [RELAY | {"cpu_hz": -1e9}]}, "sign: d2's cpu_hz at cloud"),
        ({"relayed": []}, "shares: the sum of d2's"),
        ({"relayed": [RELAY | {"share": 0.76}]}, "shares: the sum of d2's"),
        ({"bandwidth_hz": 5.001e6}, "bandwidth: what a"),
        ({"onboard": {"share": 0.25, "cpu_hz": 5.001e8}}, "cpu: what a"),
        ({"relayed": [RELAY | {"cpu_hz": 1.001e9}]}, "cloud cpu: what cloud"),
        ({"bandwidth_hz": 1e5}, "deadline: d2"),
        ({"bandwidth_hz": 0}, "deadline: d2"),
        ({"onboard": {"share": 0.25, "cpu_hz": 2.5e7}}, "deadline: d2"),
        ({"onboard": {"share": 0.25, "cpu_hz": 0}}, "deadline: d2"),
        ({"relayed": [RELAY | {"cpu_hz": 8e7}]}, "deadline: d2"),  # late only with the relay's own time
        ({"second_m": (5, 0, 100)}, "separation:"),
        ({"second_m": (50, 0, 90)}, "airspace:"),
    ],
)
def test_a_broken_plan_is_refused(changes, complaint):
    (violation,) = check(SCENARIO, plan(**changes)).violations
    assert violation.startswith(complaint)
