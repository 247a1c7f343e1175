"""PX4's onboard log, `.ulg`."""

import contextlib
import io
from pathlib import Path

from pyulog import ULog

from uav_mec_core import Floats, InputError

from .series import MICROSECONDS_PER_S, FlightLog, empty_series, power_series, series

_TOPICS = ["vehicle_local_position", "battery_status", "airspeed_validated", "vehicle_status"]
_FIXED_WING = 2  # as vehicle_status.vehicle_type


def read_ulog(path: Path) -> FlightLog:
    """Read a PX4 log. Raises `InputError`."""
    with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):  # pyulog prints what it skips
        try:
            log = ULog(file, _TOPICS)
        except Exception:  # of many kinds, which change from release to release
            raise InputError(f"{path}: this is no readable ULog; download it from the autopilot again") from None
    velocities = _instances(log, "vehicle_local_position", ["vx", "vy", "vz"])
    batteries = _instances(log, "battery_status", ["voltage_v", "current_a"])
    airspeeds = _instances(log, "airspeed_validated", ["true_airspeed_m_s"])
    vehicle_types = _instances(log, "vehicle_status", ["vehicle_type"])
    return FlightLog(
        velocity_mps=velocities[0] if velocities else empty_series(3),
        powers_w=[power_series(battery) for battery in batteries],
        airspeed_mps=airspeeds[0] if airspeeds else empty_series(1),
        fixed_wing=any((table[:, 1] == _FIXED_WING).all() for table in vehicle_types),
    )


def _instances(log: ULog, topic: str, fields: list[str]) -> list[Floats]:
    """A series of these fields for each instance of the topic that has them all."""
    tables = []
    for instance in log.data_list:
        if instance.name == topic and set(fields) <= set(instance.data):
            time_s = instance.data["timestamp"] / MICROSECONDS_PER_S
            columns = [instance.data[field] for field in fields]
            tables.append(series(time_s, *columns))
    return tables
