from dataclasses import replace

import numpy as np
import pytest

from tests.missions import assert_safe, events, finish, run_until, small
from uav_mec_core import InputError, wire
from uav_mec_core.messages import Phase, UavState
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.station import Station
from uav_mec_planner import check, load_plan, load_scenario
from uav_mec_planner.requests import LocalPlanner, Refusal
from uav_mec_sim.runner import Simulation, simulate

FLYING = [Phase.TAKEOFF, Phase.TRANSIT, Phase.SERVICE, Phase.RETURN, Phase.LANDING]


def positions(simulation):
    return np.array([uav.agent._reading.position_m for uav in simulation.uavs])


def test_a_mission_runs_through_its_phases_and_fills_its_folder(tmp_path):
    scenario = small("makespan", wind_mps=(3, -4))
    folder = RunFolder.create(tmp_path, scenario)
    summary = simulate(scenario, folder=folder)
    assert [event["detail"] for event in events(summary, "phase")] == [phase.value for phase in [*FLYING, Phase.DONE]]
    assert summary["objective"]["flown"] == pytest.approx(summary["objective"]["planned"], abs=1)
    assert summary["bits"]["completed"] == pytest.approx(9 * 4e7)
    assert_safe(summary, scenario)
    assert folder.summary() == summary
    assert check(load_scenario(folder.scenario_path), load_plan(folder.plan_path(0))).valid


def test_a_new_run_moves_the_old_one_aside(tmp_path):
    scenario = small(uavs=1, time={"horizon_s": 2})
    first = simulate(scenario, folder=RunFolder.create(tmp_path, scenario))
    assert not RunFolder.create(tmp_path, scenario).summary_path.exists()
    assert RunFolder(tmp_path / "earlier" / "1").summary() == first


@pytest.mark.parametrize("planner", ["online", "makespan"])
@pytest.mark.parametrize("phase", FLYING)
def test_hold_stops_the_fleet_and_resume_finishes_the_mission(planner, phase):
    simulation = Simulation(scenario := small(planner))
    run_until(simulation, lambda orders: orders.status.phase is phase and orders.status.tick > 8)
    assert simulation.station.operator.hold()[0]
    for _ in range(8):
        simulation.step()
    stopped = positions(simulation)
    for _ in range(25):
        simulation.step()
    if planner == "online" or phase is not Phase.SERVICE:  # there the tasks may end meanwhile
        assert positions(simulation) == pytest.approx(stopped)
    assert simulation.station.operator.resume()[0]
    assert simulation.station.operator.replan()[0]
    summary = finish(simulation)
    assert summary["outcome"] == "completed"
    assert summary["bits"]["completed"] > 0.8 * summary["bits"]["arrived"] > 0
    assert_safe(summary, scenario)


@pytest.mark.parametrize("phase", [None, *FLYING])
def test_return_home_lands_the_fleet_from_any_phase(phase):
    simulation = Simulation(scenario := small())
    if phase:
        run_until(simulation, lambda orders: orders.status.phase is phase and orders.status.tick > 8)
    assert simulation.station.operator.return_home()[0]
    summary = finish(simulation)
    assert summary["outcome"] == ("completed" if phase in (Phase.RETURN, Phase.LANDING) else "aborted")
    assert positions(simulation)[:, :2] == pytest.approx(scenario.uav.xy_m)
    assert not positions(simulation)[:, 2].any()


@pytest.mark.parametrize("planner", ["online", "makespan"])
def test_a_restarted_station_resumes_with_its_queues(tmp_path, planner):
    scenario = small(
        planner, faults=[{"at_s": 0, "uav": "u0", "kind": "extra_power", "factor": 1.3}], uav={"power_budget_w": 170}
    )
    simulation, folder = Simulation(scenario), RunFolder.create(tmp_path, scenario)
    simulation.station = Station(scenario, LocalPlanner(), folder)
    before = run_until(simulation, lambda orders: orders.status.service_s >= 10).status
    for _ in range(6):
        simulation.step(station_up=False)
    simulation.station = Station(scenario, LocalPlanner(), folder)
    after = simulation.step().status
    assert (after.mission, after.phase, after.service_s) == (before.mission, Phase.SERVICE, 17)
    assert after.energy_queue_j[0] > before.energy_queue_j[0] > 0
    summary = finish(simulation)
    assert (summary["outcome"], len(events(summary, "station_restarted"))) == ("completed", 1)
    assert_safe(summary, scenario)


def test_without_a_station_every_uav_lands_by_itself():
    simulation = Simulation(scenario := small(uavs=5))
    run_until(simulation, lambda orders: orders.status.service_s >= 15)
    for _ in range(150):
        simulation.step(station_up=False)
    assert [uav.state for uav in simulation.uavs] == [UavState.LANDED] * 5
    assert positions(simulation)[:, :2] == pytest.approx(scenario.uav.xy_m)
    assert simulation.world.min_separation_m >= 10


@pytest.mark.parametrize("planner", ["online", "makespan"])
def test_separation_holds_whichever_orders_and_reports_are_lost(planner):
    simulation, rng = Simulation(scenario := small(planner, uavs=5)), np.random.default_rng(0)
    for end in (simulation.station, *simulation.uavs):
        end.receive = lambda message, receive=end.receive: rng.random() < 0.3 or receive(message)
    summary = finish(simulation)
    assert summary["bits"]["completed"] > 0.5 * summary["bits"]["arrived"] > 0
    assert_safe(summary, scenario)


@pytest.mark.parametrize(
    "change",
    [
        {"propulsion_j": float("nan")},
        {"propulsion_j": 1e12},
        {"propulsion_j": 0.0},
        {"computed_bits": 1e12},
        {"position_m": np.array([0, np.inf, 0])},
        {"mission": "an earlier one"},
        {"uav": 99},
    ],
)
def test_bad_telemetry_changes_nothing(change):
    scenario = small(uavs=2, uav={"power_budget_w": 150}, time={"horizon_s": 10})
    simulation, clean = Simulation(scenario), simulate(scenario)
    tick = run_until(simulation, lambda orders: orders.status.service_s >= 5).status.tick
    simulation.station.receive(replace(simulation.station._context.fleet.telemetry[0], tick=tick + 1, **change))
    summary = finish(simulation)
    assert events(summary, "telemetry_refused")
    assert summary["uavs"] == clean["uavs"]


class Unreliable(LocalPlanner):
    """Hangs for ten polls and then dies, whenever it is told to."""

    hanging = 0

    def poll(self):
        self.hanging = max(self.hanging - 1, 0)
        return Refusal("unavailable", "it died") if self.hanging == 1 else None if self.hanging else super().poll()


def test_control_goes_on_while_the_planner_is_away():
    simulation, planner = Simulation(scenario := small()), Unreliable()
    simulation.station = Station(scenario, planner)
    run_until(simulation, lambda orders: orders.status.service_s >= 5)
    planner.hanging = 50
    states = {state for _ in range(26) for state in simulation.step().status.states}
    assert states == {UavState.SERVING, UavState.HOLDING}
    summary = finish(simulation)
    assert (summary["outcome"], len(events(summary, "planner_failed"))) == ("completed", 1)


def test_a_damaged_or_foreign_checkpoint_gives_a_clear_error(tmp_path):
    scenario = small()
    simulation, folder = Simulation(scenario), RunFolder.create(tmp_path, scenario)
    simulation.station = Station(scenario, LocalPlanner(), folder)
    simulation.step()
    whole = folder.checkpoint_path.read_bytes()
    middle = len(whole) // 2
    zeroed = whole[:middle] + bytes(16) + whole[middle + 16 :]
    flipped = whole[:-1] + bytes([whole[-1] ^ 1])
    earlier_layout = wire.pack({"mission": "m", "parts": [{"tick": 3}]})
    for content in (b"", bytes(1), bytes(len(whole)), whole[:middle], zeroed, flipped, earlier_layout):
        if content != whole:
            folder.checkpoint_path.write_bytes(content)
            with pytest.raises(InputError, match=r"checkpoint\.msgpack is damaged.*start a new run"):
                Station(scenario, LocalPlanner(), folder)
    folder.checkpoint_path.write_bytes(whole)
    with pytest.raises(InputError, match="another scenario or version"):
        Station(small("makespan"), LocalPlanner(), folder)
    assert Station(scenario, LocalPlanner(), folder).mission == simulation.station.mission


def test_a_tick_does_not_wait_for_the_disk(tmp_path, monkeypatch):
    scenario = small()
    simulation = Simulation(scenario)
    simulation.station = Station(scenario, LocalPlanner(), RunFolder.create(tmp_path, scenario))
    monkeypatch.setattr("os.fsync", lambda _: pytest.fail("a tick called fsync"))
    run_until(simulation, lambda orders: orders.status.service_s >= 2)


def test_a_held_uav_is_not_driven_off_by_anothers_way_home():
    """The far UAV's straight way home crosses the place where the near one holds."""
    uavs = [{"id": f"u{n}", "x_m": x_m, "y_m": 0, "cpu_hz": 3e9} for n, x_m in enumerate((-90, -76))]
    work = {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.3}
    devices = [{"id": "near", "x_m": 0, "y_m": 20} | work, {"id": "far", "x_m": 60, "y_m": 40} | work]
    airspace = {"x_m": (-100, 100), "y_m": (-100, 100), "altitude_m": (20, 20)}
    simulation = Simulation(small().replace(uavs=uavs, devices=devices, airspace=airspace, time={"horizon_s": 400}))
    run_until(simulation, lambda orders: orders.status.phase is Phase.SERVICE)
    for _ in range(10):
        simulation.step()
    simulation.station.operator.hold()
    states = {state for _ in range(80) for state in simulation.step().status.states}
    assert states == {UavState.SERVING, UavState.HOLDING}
