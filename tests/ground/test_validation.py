"""The station drops each unsound report where it enters, and keeps the last sound one."""

from dataclasses import replace

import numpy as np
import pytest

from tests.missions import small
from uav_mec_core.messages import Devices, TaskLoad, Tasks, Telemetry, UavState
from uav_mec_ground.station import Station
from uav_mec_planner.requests import LocalPlanner

TELEMETRY = Telemetry(
    tick=0,
    uav=0,
    mission="",
    state=UavState.PREPARING,
    sequence=0,
    position_m=np.zeros(3),
    velocity_mps=np.zeros(3),
    wind_mps=np.zeros(2),
    battery_left_j=np.inf,
    low_battery=False,
    energy_measured=False,
    propulsion_j=0.0,
    modelled_propulsion_j=0.0,
    compute_j=0.0,
    radio_j=0.0,
    receive_s=0.0,
    compute_s=0.0,
    received_bits=0.0,
    computed_bits=0.0,
    relayed_bits=0.0,
    devices=np.array([0]),
    queued_bits=np.zeros(1),
    done_bits=np.zeros(1),
    refused_orders=0,
    notice="",
)
DEVICES = Devices(
    tick=0,
    positions_m=np.zeros((9, 2)),
    backlog_bits=np.zeros(9),
    arriving_bits=np.zeros(9),
    arrived_bits=np.zeros(9),
    computed_bits=np.zeros(9),
    energy_j=np.zeros(9),
    sent_bits=np.zeros(1),
    delivered_uavs=np.array([0]),
    delivered_devices=np.array([0]),
    delivered_bits=np.zeros(1),
)
TASKS = Tasks(
    tick=0,
    arrived=0,
    completed=0,
    on_time=0,
    late=0,
    lost=0,
    latency_s=np.zeros(4),
    finished_s=0.0,
    uav_backlog_bits=np.zeros(1),
    cloud_backlog_bits=np.zeros(9),
)
LOAD = TaskLoad(
    tick=0,
    arrival_rate_hz=np.ones(9),
    task_bits=np.ones(9),
    cycles_per_bit=np.ones(9),
    cpu_hz=np.ones(9),
    cloud_cpu_hz=np.zeros(0),
    head_bits=np.zeros(9),
    head_left_bits=np.zeros(9),
    head_uavs=np.full(9, -1),
    starved_devices=np.array([0]),
    completed_bits=0.0,
    queued_bits=0.0,
    failed=0,
    cancelled=0,
    refused=0,
)
REPORTS = [TELEMETRY, DEVICES, TASKS, LOAD]


def spoilt(value):
    """Unsound values for a field that has this sound one."""
    if isinstance(value, float):
        return [np.nan, -np.inf] if value == np.inf else [np.nan, np.inf, -np.inf, 1e200]
    if not isinstance(value, np.ndarray) or not value.size:
        return []
    if value.dtype.kind == "i":
        return [value[:, None], value + 99, value - 99, value + 0.5]
    return [value[:-1], value[..., None], value + np.nan, value + np.inf, value - np.inf, value + 1e200]


@pytest.mark.parametrize("sound", REPORTS, ids=lambda report: type(report).__name__)
def test_a_report_with_any_field_spoilt_is_dropped(sound):
    scenario = small(uavs=1)
    for name, value in vars(sound).items():
        for bad in spoilt(value):
            station = Station(scenario, LocalPlanner())
            for report in REPORTS:
                station.receive(report)
            station.observe(0)
            assert not station.command(0).events
            station.receive(replace(sound, tick=1, **{name: bad}))
            station.observe(1)
            kinds = [event.kind for event in station.command(1).events]
            assert kinds == ["telemetry_refused" if sound is TELEMETRY else "devices_refused"], (name, bad)
            assert station.telemetry[0] is TELEMETRY and station.devices is DEVICES
