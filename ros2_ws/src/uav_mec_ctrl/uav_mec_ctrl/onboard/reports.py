"""Builds a UAV's telemetry and its beacon from its vehicle's readings and its edge server."""

from uav_mec_core.messages import Beacon, Telemetry, UavState, Work

from ..vehicles import Reading
from .server import EdgeServer


def telemetry_of(
    reading: Reading,
    server: EdgeServer,
    *,
    tick: int,
    uav: int,
    mission: str,
    state: UavState,
    sequence: int,
    battery_left_j: float,
    low_battery: bool,
    modelled_propulsion_j: float,
    refused_orders: int = 0,
    notice: str = "",
) -> Telemetry:
    """The keywords are the fields that neither the vehicle nor the server knows."""
    tally = server.tally()
    return Telemetry(
        tick=tick,
        uav=uav,
        mission=mission,
        state=state,
        sequence=sequence,
        position_m=reading.position_m,
        velocity_mps=reading.velocity_mps,
        wind_mps=reading.wind_mps,
        battery_left_j=battery_left_j,
        low_battery=low_battery,
        energy_measured=reading.energy_measured,
        propulsion_j=reading.propulsion_j,
        modelled_propulsion_j=modelled_propulsion_j,
        compute_j=float(server.totals.compute_j),
        radio_j=float(server.radio_j),
        receive_s=server.totals.receive_s,
        compute_s=server.totals.compute_s,
        received_bits=tally.received_bits,
        computed_bits=tally.computed_bits,
        relayed_bits=tally.relayed_bits,
        devices=tally.devices,
        queued_bits=tally.queued_bits,
        done_bits=tally.done_bits,
        refused_orders=refused_orders,
        notice=notice,
    )


def beacon_of(tick: int, uav: int, before: Reading, now: Reading, granted: Work) -> Beacon:
    """For the slot between two readings, in which the server `granted` those links."""
    return Beacon(
        tick=tick,
        uav=uav,
        flying=before.airborne or now.airborne,
        start_m=before.true_m,
        end_m=now.true_m,
        link_devices=granted.link_devices,
        link_airtime=granted.link_airtime,
        link_bandwidth_hz=granted.link_bandwidth_hz,
    )
