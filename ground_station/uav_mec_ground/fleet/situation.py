"""Builds the `Situation` that a policy or an executor sees, from the station's picture of the fleet."""

import numpy as np

from uav_mec_core import Bools, Floats
from uav_mec_core.messages.situation import Situation

from .accounting import Accounts
from .links import Links
from .state import Fleet


def build_situation(
    fleet: Fleet, accounts: Accounts, links: Links, *, slot: int, available: Bools, setpoints: Floats, wind_mps: Floats
) -> Situation:
    """The situation at the start of a slot of service. The devices must have reported.

    Args:
        available: [U], whether each UAV can serve.
        setpoints: [2, U, 3], the position and the velocity that each UAV's waypoints have now. They also stand in for
            the telemetry of a UAV that has sent none.
    """
    devices = fleet.devices
    assert devices is not None
    positions_m = []
    velocities_mps = []
    for uav, telemetry in enumerate(fleet.telemetry):
        positions_m.append(telemetry.position_m if telemetry else setpoints[0, uav])
        velocities_mps.append(telemetry.velocity_mps if telemetry else setpoints[1, uav])
    return Situation(
        slot=slot,
        available=available,
        positions_m=np.array(positions_m, float),
        velocities_mps=np.array(velocities_mps, float),
        wind_mps=wind_mps[:2],
        power_scale=accounts.power_scale.copy(),
        spent_j=accounts.budgeted_j(slot),
        energy_queue_j=accounts.energy_queue_j.copy(),
        onboard_bits=fleet.onboard_bits(),
        device_positions_m=devices.positions_m,
        backlog_bits=devices.backlog_bits + devices.arriving_bits,
        arrived_bits=devices.arrived_bits + devices.arriving_bits,
        device_energy_j=devices.energy_j,
        setpoints=setpoints,
        gain_scale=links.gain_scale,
    )
