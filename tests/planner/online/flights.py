"""Online missions flown in the simulator, with every situation and decision kept."""

from dataclasses import dataclass
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from uav_mec_core.kernels import rows_of
from uav_mec_planner import Scenario
from uav_mec_planner.compiler import compile_kernels
from uav_mec_planner.online.allocation.budget import ALLOWANCE
from uav_mec_planner.online.allocation.demand import Scales
from uav_mec_planner.online.allocation.processing import process_on_board, queue_order
from uav_mec_planner.online.allocation.servers import SERVER
from uav_mec_planner.online.controller import Controller
from uav_mec_sim.runner import simulate

compile_kernels()

FIXED_WING = {"airframe": "fixed_wing", "min_speed_mps": 15, "max_acceleration_mps2": 8, "power_budget_w": 125}
NARROW = {"bandwidth_hz": 1e6, "noise_dbm": -80, "path_loss_exponent": 2.3}  # 4.5 Mbit/s overhead, 0.2 at 300 m


def cluster(x_m, y_m, count, radius_m=10, **row):
    points = complex(x_m, y_m) + radius_m * np.exp(2j * np.pi * np.arange(count) / count)
    return [{"x_m": point.real, "y_m": point.imag} | row for point in points]


def mission(uavs, devices, horizon_s=60, slot_s=1, half_m=700, **keys):
    uav = {"y_m": 0, "cpu_hz": 4e9, "max_acceleration_mps2": 4, "power_budget_w": 160}
    device = {"task_bits": 5e5, "cycles_per_bit": 500, "arrival_rate_hz": 1}
    return Scenario(
        planner="online",
        airspace={"x_m": (-half_m, half_m), "y_m": (-half_m, half_m), "altitude_m": (40, 40)},
        time={"horizon_s": horizon_s, "slot_s": slot_s},
        mission={"vertical_speed_mps": 10, "hold_s": 3},
        uavs=[{"id": f"u{n}", "x_m": 30 * n} | uav | row for n, row in enumerate(uavs)],
        devices=[{"id": f"d{n}"} | device | row for n, row in enumerate(devices)],
        **keys,
    )


def processed(scenario, positions_m, bits, slope, energy_price, most_w):
    """One slot's work on board, in tables [U, K] and [U, C, K]."""
    uav = scenario.uav
    backhaul_bps = scenario.backhaul_rate_bps(positions_m, uav.tx_power_w)
    servers = rows_of(
        SERVER,
        len(bits),
        top_hz=uav.cpu_hz,
        capacitance=uav.capacitance,
        tx_power_w=uav.tx_power_w,
        slope_j_per_cycle2=slope,
        unit_energy_price=energy_price,
    )
    work = process_on_board(
        idle_servers=servers,
        allowances=rows_of(ALLOWANCE, len(bits), work_w=most_w, pressure=0.99),  # which the least pressure makes 1
        available=np.ones(len(bits), bool),
        receiving=False,
        onboard_bits=bits,
        devices=Scales(scenario).devices,
        device_order=queue_order(scenario),
        backhaul_bps=backhaul_bps,
        cloud_hz=scenario.cloud.cpu_hz,
        slot_s=scenario.time.slot_s,
    )
    uavs = work.queues["uav"]
    devices = work.queues["device_index"]
    computed_bits = np.zeros(bits.shape)
    computed_bits[uavs, devices] = work.queues["computed_bits"]
    relayed_bits = np.zeros((*backhaul_bps.shape, bits.shape[1]))
    relayed_bits[uavs, :, devices] = work.relayed_bits
    return SimpleNamespace(cpu_hz=work.servers["cpu_hz"], computed_bits=computed_bits, relayed_bits=relayed_bits)


@dataclass
class Flight:
    summary: dict
    situations: list
    decisions: list

    @property
    def positions_m(self):
        """As asked for, [N, U, 3]."""
        return np.array([decision.paths_m[:, 0] for decision in self.decisions])

    @property
    def obeyed(self):
        """Whether the station flew every path as it was: so it was flyable, in the airspace and clear."""
        return np.allclose(self.positions_m[:-1], [situation.positions_m for situation in self.situations[1:]])

    @property
    def backlogs_bits(self):
        return np.array([s.backlog_bits.sum() + s.onboard_bits.sum() for s in self.situations])

    @property
    def overloads(self):
        return {decision.overload for decision in self.decisions} - {""}

    @property
    def powers_w(self):
        return np.array([uav["mean_power_w"] for uav in self.summary["uavs"]])

    @property
    def completed(self):
        return self.summary["bits"]["completed"] / self.summary["bits"]["arrived"]


def fly(scenario, method="default"):
    situations = []
    decisions = []
    decide = Controller.__call__

    def spy(policy, situation):
        situations.append(situation)
        decisions.append(decide(policy, situation))
        return decisions[-1]

    with patch.object(Controller, "__call__", spy), np.errstate(invalid="raise", divide="raise"):
        summary = simulate(scenario, method)
    assert not [event for event in summary["events"] if event["kind"] in ("decision_refused", "planner_failed")]
    return Flight(summary, situations[1:], decisions[1:])  # the first is the trial on the ground
