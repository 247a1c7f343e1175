"""Missions that outlast their batteries: eight hours of service, and the fleet that random posts need."""

import math
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from benchmarks.common import REFERENCE, Cells, has_reference, print_table
from uav_mec_core.messages import Phase, UavState
from uav_mec_ground.flight.dispatcher import Dispatcher
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.views.report import write_report
from uav_mec_ground.views.timeline import Timeline
from uav_mec_planner import Scenario, load_scenario
from uav_mec_planner.files.scenario.loading import resolved
from uav_mec_sim.runner import Simulation

SEEDS = range(100)
AVAILABILITY = 0.99
_CYCLES = 4  # batteries that the horizon lasts
_ALTITUDE_M, _TOP_MPS, _REACH_M, _SPREAD_M = 60, 20, 4000, 40


class Fleet(NamedTuple):
    bound: int
    straight_bound: int
    needed: int
    announced: int


def day(scenario: Scenario, name: str) -> Cells:
    held_mib: dict[int, float] = {}
    with tempfile.TemporaryDirectory() as out:
        simulation = Simulation(scenario, folder=(folder := RunFolder.create(out, scenario)))
        while not simulation.station.done:
            simulation.step()
            if not simulation.tick % 3600:
                held_mib[simulation.tick // 3600] = psutil.Process().memory_info().rss / 2**20
        summary, started_s = simulation.close(), time.process_time()
        write_report(folder)
        report_s = time.process_time() - started_s
        Timeline(folder).update()
        replay_s = time.process_time() - started_s - report_s
    bits, uavs = summary["bits"], summary["uavs"]
    least = min(uav["least_battery_wh"] / row.battery_wh for uav, row in zip(uavs, scenario.uavs, strict=True))
    shares = f"{summary['availability']:.2%}", f"{bits['completed'] / bits['arrived']:.3%}", f"{least:.1%}"
    memory = f"{held_mib[1]:.0f}, {held_mib[max(held_mib)]:.0f}"
    return name, *shares, sum(uav["sorties"] for uav in uavs), memory, f"{report_s:.1f}", f"{replay_s:.1f}"


def days() -> Iterator[Cells]:
    yield "Run", "Availability", "Completed", "Least battery", "Sorties", "MiB at 1 and 8 h", "Report s", "Replay s"
    scenario = load_scenario(REFERENCE / "all-day.yaml")
    fault = {"at_s": scenario.time.horizon_s / 2, "uav": scenario.uavs[0].id, "kind": "failure"}
    with ProcessPoolExecutor() as pool:
        yield from pool.map(day, (scenario, scenario.replace(faults=[fault])), ("as given", "one fails at noon"))


def random_posts(seed: int) -> dict[str, Any]:
    """Two to six groups of devices, from 300 m to 4 km from the launch point."""
    rng = np.random.default_rng(seed)
    posts, battery_wh = int(rng.integers(2, 7)), rng.uniform(70, 130)
    bearings_rad = 2 * np.pi * (np.arange(posts) + rng.uniform(0, 0.5, posts)) / posts
    centres_m = rng.uniform(300, _REACH_M, posts) * np.exp(1j * bearings_rad)
    devices_m = (centres_m[:, None] + _SPREAD_M * np.exp(2j * np.pi * np.arange(3) / 3)).ravel()
    span_m = [-_REACH_M - 200, _REACH_M + 200]
    uav = {"cpu_hz": 3e9, "max_speed_mps": _TOP_MPS, "max_acceleration_mps2": 4, "battery_wh": battery_wh}
    return {
        "planner": "energy",
        "seed": seed,
        "airspace": {"x_m": span_m, "y_m": span_m, "altitude_m": [_ALTITUDE_M] * 2},
        "time": {"slot_s": 5, "horizon_s": 5 * round(_CYCLES * 3600 * battery_wh / 170 / 5)},
        "mission": {"on_station": posts},
        "defaults": {
            "uav": uav | {"turnaround_s": rng.uniform(15, 600)},
            "device": {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.1, "deadline_s": 10},
        },
        "devices": [{"x_m": device_m.real, "y_m": device_m.imag} for device_m in devices_m],
    }


def with_uavs(posts: dict[str, Any], count: int) -> Scenario:
    homes_m = 6 * count * np.exp(2j * np.pi * np.arange(count) / count)
    return resolved(Path(), deepcopy(posts) | {"uavs": [{"x_m": home.real, "y_m": home.imag} for home in homes_m]})


def bounds(scenario: Scenario) -> tuple[int, int]:
    """That of Arribas, Cholvi and Mancuso, for trips as they are flown, and for straight ones at top speed.

    Neither has a margin: a battery lasts until hovering would reach its reserve, and a handover takes no time.
    """
    uav, posts, dispatcher = scenario.uavs[0], scenario.on_station, Dispatcher(scenario, "")
    endurance_s = 3600 * uav.battery_wh * (1 - scenario.mission.battery_reserve) / uav.propulsion.power_w(0)
    posts_m = np.column_stack([scenario.device.xy_m.reshape(posts, -1, 2).mean(axis=1), np.full(posts, _ALTITUDE_M)])
    flown_s = np.array([(trip := dispatcher.round_trip(0, post_m)).out_s + trip.back_s for post_m in posts_m])
    flown, straight = (
        posts + math.ceil(((uav.turnaround_s + both_ways_s) / (endurance_s - both_ways_s)).sum())
        for both_ways_s in (flown_s, 2 * np.linalg.norm(posts_m, axis=1) / _TOP_MPS)
    )
    return flown, straight


def available(scenario: Scenario) -> dict[str, Any] | None:
    """The summary; or None, as soon as the fleet cannot be available enough."""
    simulation, gaps = Simulation(scenario), 0
    while not simulation.station.done and gaps <= 1 + (1 - AVAILABILITY) * scenario.time.slots:
        status = simulation.step().status
        gaps += status.phase is Phase.SERVICE and status.states.count(UavState.SERVING) < scenario.on_station
    summary = simulation.close()
    return summary if summary["availability"] >= AVAILABILITY else None


def fleet(seed: int) -> Fleet:
    """Flies larger and larger fleets, from the bound up, until one is available enough."""
    warnings.simplefilter("ignore")  # that a fleet is too small
    posts = random_posts(seed)
    flown, straight = bounds(with_uavs(posts, posts["mission"]["on_station"]))
    for count in range(flown, 2 * flown):
        if summary := available(with_uavs(posts, count)):
            return Fleet(flown, straight, count, summary["uavs_needed"])
    raise AssertionError(f"no fleet holds the posts of seed {seed}")


def fleets(each: list[Fleet]) -> Iterator[Cells]:
    yield "Against", "Its mean", "Needed over it: mean, most", "Fleets that it was enough for"
    needed = np.array([row.needed for row in each])
    for name, counts in (
        ("the bound, with trips as flown", np.array([row.bound for row in each])),
        ("the bound, with straight trips at top speed", np.array([row.straight_bound for row in each])),
        ("the number announced before take-off", np.array([row.announced for row in each])),
    ):
        ratios = needed / counts
        yield name, f"{counts.mean():.1f}", f"{ratios.mean():.3f}, {ratios.max():.2f}", (ratios <= 1).sum()


if __name__ == "__main__":
    if has_reference():
        print_table("Eight hours", days())
    with ProcessPoolExecutor() as pool:
        print_table(f"The UAVs for an availability of {AVAILABILITY:.0%}", fleets(list(pool.map(fleet, SEEDS))))
