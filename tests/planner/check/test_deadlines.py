"""For each constraint of `deadlines`, a plan that breaks it."""

import math

import pytest

from uav_mec_planner import Scenario, check
from uav_mec_planner.plans.plan import DeadlinesPlan

DEVICE = {"y_m": 0, "task_bits": 3e6, "cycles_per_bit": 1000, "cpu_hz": 5e8, "energy_budget_j": 0.25, "deadline_s": 2.9}
SCENARIO = Scenario(
    planner="deadlines",
    airspace={"x_m": (0, 1000), "y_m": (0, 100)},
    time={"horizon_s": 3},
    radio={"bandwidth_hz": 1e6, "reference_gain_db": -60, "noise_dbm": -110, "rician_k": 9},
    uavs=[{"id": "a", "x_m": 0, "y_m": 0, "cpu_hz": 4e9}, {"id": "b", "x_m": 300, "y_m": 0, "cpu_hz": 4e9}],
    devices=[{"id": "near", "x_m": 0} | DEVICE, {"id": "far", "x_m": 300} | DEVICE],
)
IDLE = {"served": False, "tx_power_w": [0, 0, 0], "cpu_hz": [0, 0, 0], "links": []}


def link(uav="a", airtime=(1, 0, 0), cpu_hz=(0, 2e9, 0)):
    return {"uav": uav, "airtime": airtime, "cpu_hz": cpu_hz}


def judge(scenario=SCENARIO, far=None, **near):
    """Unchanged, `near` sends 2 Mbit in slot 0 for slot 1, and computes 1 Mbit itself."""
    sound = {"served": True, "tx_power_w": [0.1, 0, 0], "cpu_hz": [5e8, 5e8, 0], "links": [link()]}
    plan = DeadlinesPlan(
        uavs=[{"id": uav.id, "positions_m": [(uav.x_m, 0, 100)] * 4} for uav in scenario.uavs],
        devices=[{"id": "near"} | sound | near, {"id": "far"} | IDLE | (far or {})],
    )
    return check(scenario, plan)


def test_a_sound_plan_counts_its_devices():
    assert (judge().violations, judge().objective) == ([], 1)


def test_the_count_is_of_work_done_and_not_of_flags():
    assert (judge(served=False).valid, judge(served=False).objective) == (True, 1)


@pytest.mark.parametrize(
    ("words", "changes"),
    [
        ("shape: near's tx_power_w has 2", {"tx_power_w": [0.1, 0]}),
        ("shape: near's cpu_hz has 4", {"cpu_hz": [0] * 4}),
        ("shape: near's airtime at a has 1", {"links": [link(airtime=[1])]}),
        ("shape: near's cpu_hz at a has 0", {"links": [link(cpu_hz=[])]}),
        ("link: near's UAV c", {"links": [link("c")]}),
        ("link: near has 2 links", {"links": [link(), link()]}),
        ("power: near's power in slot 0 is 0.11", {"tx_power_w": [0.11, 0, 0]}),
        ("power: near's power in slot 2 is -0.01", {"tx_power_w": [0.1, 0, -0.01]}),
        ("cpu: near's frequency in slot 0", {"cpu_hz": [5.1e8, 5e8, 0]}),
        ("cpu: near's frequency in slot 2", {"cpu_hz": [5e8, 5e8, -1e6]}),
        ("cpu: near's on a in slot 2", {"links": [link(cpu_hz=(0, 2e9, -1e6))]}),
        ("cpu: a's sum in slot 2", {"tx_power_w": [0.1, 0.1, 0], "links": [link("a", (1, 1, 0), (0, 2e9, 4.1e9))]}),
        ("airtime: near's at a in slot 2", {"links": [link(airtime=(1, 0, -0.1))]}),
        ("airtime: a's sum in slot 0", {"far": {"links": [link("a", (0.1, 0, 0), (0, 0, 0))]}}),
        ("airtime: near's sum in slot 0", {"links": [link(), link("b", (0.1, 0, 0), (0, 0, 0))]}),
        ("energy: what near spends is 0.325", {"tx_power_w": [0.1, 0.1, 0.1]}),  # on, without airtime
        ("causality: what a computes for near through slot 0", {"links": [link(cpu_hz=(1e9, 1e9, 0))]}),
        ("causality: what b computes", {"links": [link(), link("b", (0, 0, 0), (0, 0, 1e9))]}),
        ("served: near", {"links": [link(cpu_hz=(0, 1.9e9, 1e8))]}),  # slot 2 ends after the deadline
        ("served: far", {"far": {"served": True}}),
    ],
)
def test_each_broken_constraint_is_named(words, changes):
    violations = judge(**changes).violations
    assert len(violations) == 1 and violations[0].startswith(words)


@pytest.mark.parametrize(("far_w", "sinr"), [(0, 1000 / (100 + 1)), (0.1, 1000 / (100 + 100 + 1))])
def test_the_rate_counts_fading_and_every_device_that_is_on(far_w, sinr):
    cpu_hz = 1e9 * math.log2(1 + sinr)
    far = {"tx_power_w": [far_w, 0, 0]}
    assert judge(far=far, links=[link(cpu_hz=(0, cpu_hz, 0))]).valid
    assert not judge(far=far, links=[link(cpu_hz=(0, cpu_hz * 1.00001, 0))]).valid


def test_work_on_board_keeps_its_cpu():
    def reserving(cpu_hz):
        return SCENARIO.replace(uavs=[uav.replace(reserved_cpu_hz=(4e9, cpu_hz)) for uav in SCENARIO.uavs])

    assert judge(reserving(2e9)).valid
    assert judge(reserving(2.1e9)).violations[0].startswith("cpu: a's sum in slot 1")


def test_absurd_values_are_violations():
    assert not judge(tx_power_w=[1e308] * 3, cpu_hz=[1e308] * 3, links=[link("a", [1e308] * 3, [1e308] * 3)]).valid
