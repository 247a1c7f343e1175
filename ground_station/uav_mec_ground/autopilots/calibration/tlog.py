"""A ground station's log of MAVLink packets, `.tlog`."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Floats, InputError
from uav_mec_core.physics.battery_status import SUM_MONITOR, battery_power_w, monitor_parameter

from .series import MICROSECONDS_PER_S, FlightLog, empty_series

_STAMP_BYTES = 8  # before each packet
_PREFIX_BYTES = 3  # of a packet: the protocol's marker, the payload's length and, in MAVLink 2, the flags
_V1_FRAMING_BYTES = 8
_V2_FRAMING_BYTES = 12
_SIGNATURE_BYTES = 13


class _SystemSeries:
    """Gathers the rows of each series from the messages of one MAVLink system."""

    def __init__(self) -> None:
        self.velocity_rows: list[tuple[float, ...]] = []
        self._airspeed_rows: list[tuple[float, ...]] = []
        self._battery_rows: dict[str, list[tuple[float, ...]]] = defaultdict(list)  # by the monitor's parameter
        self._system_power_rows: list[tuple[float, ...]] = []
        self._sum_monitors: set[str] = set()  # the parameters of the batteries that only add up others
        self._fixed_wing = False

    def add(self, time_s: float, message: Any) -> None:
        kind = message.get_type()
        if kind == "GLOBAL_POSITION_INT":  # in cm/s
            self.velocity_rows.append((time_s, message.vx / 100, message.vy / 100, message.vz / 100))
        elif kind == "BATTERY_STATUS":
            self._battery_rows[monitor_parameter(message.id)].append((time_s, battery_power_w(message) or 0))
        elif kind == "SYS_STATUS":  # in mV and cA
            power_w = message.voltage_battery / 1000 * message.current_battery / 100
            self._system_power_rows.append((time_s, power_w))
        elif kind == "VFR_HUD":
            self._airspeed_rows.append((time_s, message.airspeed))
        elif kind == "HEARTBEAT" and message.type == mavlink.MAV_TYPE_FIXED_WING:
            self._fixed_wing = True
        elif kind == "PARAM_VALUE" and message.param_value == SUM_MONITOR:
            self._sum_monitors.add(message.param_id)

    def flight_log(self) -> FlightLog:
        batteries = [rows for monitor, rows in self._battery_rows.items() if monitor not in self._sum_monitors]
        if not batteries:
            batteries = [self._system_power_rows]
        return FlightLog(
            velocity_mps=np.array(self.velocity_rows),
            powers_w=[_scalar_series(rows) for rows in batteries],
            airspeed_mps=_scalar_series(self._airspeed_rows),
            fixed_wing=self._fixed_wing,
        )


def read_tlog(path: Path) -> FlightLog:
    """Read the telemetry log of one vehicle. Raises `InputError`."""
    systems: dict[int, _SystemSeries] = defaultdict(_SystemSeries)
    for time_s, message in tlog_messages(path.read_bytes()):
        systems[message.get_srcSystem()].add(time_s, message)
    vehicles = sorted(system for system, found in systems.items() if found.velocity_rows)
    if len(vehicles) != 1:
        what = f"the vehicles {vehicles} are" if vehicles else "no vehicle's position is"
        raise InputError(f"{path}: {what} in it; give a MAVLink log of one vehicle")
    return systems[vehicles[0]].flight_log()


def tlog_messages(data: bytes) -> Iterator[tuple[float, Any]]:
    """Each undamaged message, after its time in seconds.

    pymavlink's own reader is not used, because it picks its protocol by a process-wide setting.
    """
    codec = mavlink.MAVLink(None)
    start = _STAMP_BYTES
    while start + _PREFIX_BYTES <= len(data):
        packet = _packet_at(data, start)
        try:
            message = codec.decode(bytearray(packet)) if packet else None
        except mavlink.MAVError:
            message = None
        if message is None:
            start += 1
            continue
        stamp_us = int.from_bytes(data[start - _STAMP_BYTES : start], "big")
        yield stamp_us / MICROSECONDS_PER_S, message
        start += len(packet) + _STAMP_BYTES


def _packet_at(data: bytes, start: int) -> bytes:
    """The bytes of the packet that seems to start there, or none."""
    marker, payload_bytes, flags = data[start : start + _PREFIX_BYTES]
    if marker == mavlink.PROTOCOL_MARKER_V1:
        framing_bytes = _V1_FRAMING_BYTES
    elif marker == mavlink.PROTOCOL_MARKER_V2:
        framing_bytes = _V2_FRAMING_BYTES
        if flags & mavlink.MAVLINK_IFLAG_SIGNED:
            framing_bytes += _SIGNATURE_BYTES
    else:
        return b""
    return data[start : start + payload_bytes + framing_bytes]


def _scalar_series(rows: list[tuple[float, ...]]) -> Floats:
    return np.array(rows) if rows else empty_series(1)
