"""Small missions, and ways to step through them."""

import numpy as np

from uav_mec_planner import Scenario
from uav_mec_sim.runner import Simulation


def small(planner="online", uavs=3, uav=None, **changes):
    """A low, short mission, so that it takes about a hundred ticks."""
    rng = np.random.default_rng(0)
    work = {"task_bits": 1e6 if planner != "makespan" else 4e7, "cycles_per_bit": 500}
    work |= {"arrival_rate_hz": 0.3} if planner in ("online", "energy") else {}
    row = {"cpu_hz": 3e9, "max_acceleration_mps2": 4, "battery_wh": 50} | (uav or {})
    points = rng.uniform(-150, 150, (9, 2)).tolist()
    keys = {
        "planner": planner,
        "airspace": {"x_m": (-300, 300), "y_m": (-300, 300), "altitude_m": (40, 40)},
        "time": {} if planner == "makespan" else {"horizon_s": 40},
        "uavs": [{"id": f"u{n}", "x_m": 20 * n, "y_m": 0} | row for n in range(uavs)],
        "devices": [{"id": f"d{n}", "x_m": x, "y_m": y, "deadline_s": 2} | work for n, (x, y) in enumerate(points)],
    }
    return Scenario(**keys | changes)


def run_until(simulation: Simulation, condition, most=2000):
    for _ in range(most):
        orders = simulation.step()
        if condition(orders):
            return orders
    raise AssertionError("the condition never came about")


def finish(simulation: Simulation):
    run_until(simulation, lambda _: simulation.station.done)
    return simulation.close()


def flown(scenario, method="default"):
    """The summary, and the true paths [U, n, 3]."""
    simulation, paths_m = Simulation(scenario, method), []
    run_until(simulation, lambda _: paths_m.append([uav.true_m for uav in simulation.uavs]) or simulation.station.done)
    return simulation.close(), np.swapaxes(paths_m, 0, 1)


def events(summary, kind):
    return [event for event in summary["events"] if event["kind"] == kind]


def assert_safe(summary, scenario):
    bits = summary["bits"]
    assert abs(bits["arrived"] - bits["completed"] - bits["queued"] - bits["lost"]) < 1
    assert len(scenario.uavs) == 1 or summary["min_separation_m"] >= scenario.airspace.separation_m
    assert not events(summary, "off_course")
    assert all(uav["battery_left_wh"] is None or uav["battery_left_wh"] > 0 for uav in summary["uavs"])
