"""Simulates the devices' radios: the time that each link really gets in a slot, and its true rate."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.kernels import Indices, Out, Vector, kernel
from uav_mec_core.messages import Beacon
from uav_mec_core.physics.separation import least_separation_m
from uav_mec_ctrl.onboard.queues import fitting

from ..disturbances import Shadowing


class Grants(NamedTuple):
    """A row for each link of a slot."""

    uavs: Ints
    devices: Ints
    time_s: Floats
    rate_bps: Floats


def true_separation_m(beacons: list[Beacon], tick: int) -> float:
    """The least in the slot that has just ended."""
    return least_separation_m([(each.start_m, each.end_m, each.flying) for each in beacons if each.tick == tick])


class Radios:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._shadowing = scenario, Shadowing(scenario)
        self._starts_m = np.zeros((len(scenario.uavs), 3))

    def grants(self, beacons: list[Beacon], devices_m: Floats, tx_power_w: Floats) -> Grants:
        """From at least one beacon with links. A device has one radio, so its links take turns."""
        scenario, starts_m, count = self._scenario, self._starts_m, sum([len(b.link_devices) for b in beacons])
        uavs, devices, airtime, band_hz = table = (
            np.empty(count, np.int64),
            np.empty(count, np.int64),
            np.empty(count),
            np.empty(count),
        )
        row = 0
        for beacon in beacons:
            row = _enter(*table, row, beacon.uav, beacon.link_devices, beacon.link_airtime, beacon.link_bandwidth_hz)
            starts_m[beacon.uav] = beacon.start_m
        if scenario.channel.fleet_band:
            airtime = airtime * fitting(float(airtime @ band_hz), scenario.radio.bandwidth_hz)
        if scenario.channel.interferes:
            rate_bps = np.concatenate([self._interfered_bps(beacon, devices_m, tx_power_w) for beacon in beacons])
        else:
            power_w = tx_power_w[devices]
            if scenario.disturbances.shadowing_db:
                power_w = power_w * self._shadowing.gain_scale(starts_m[uavs], devices, devices_m[devices])
            rate_bps = scenario.channel.link_rates_bps(
                starts_m, scenario.antennas_m(devices_m), uavs, devices, power_w, band_hz
            )
        return Grants(uavs, devices, _turns_s(devices, airtime, len(devices_m), scenario.time.slot_s), rate_bps)

    def _interfered_bps(self, beacon: Beacon, devices_m: Floats, tx_power_w: Floats) -> Floats:
        senders, power_w, scenario = np.flatnonzero(tx_power_w), tx_power_w.copy(), self._scenario
        power_w[senders] *= self._shadowing.gain_scale(beacon.start_m, senders, devices_m[senders])
        signal_w = power_w * scenario.link_gain(beacon.start_m, scenario.antennas_m(devices_m))
        return scenario.radio.shared_rate_bps(signal_w)[beacon.link_devices]


@kernel
def _enter(
    uavs: Out[Indices],
    devices: Out[Indices],
    airtime: Out[Vector],
    band_hz: Out[Vector],
    row: int,
    uav: int,
    own_devices: Indices,
    own_airtime: Vector,
    own_hz: Vector,
) -> int:
    """Copy one UAV's links into the fleet's table, from that row on. Returns the next row."""
    for link, k in enumerate(own_devices):
        uavs[row], devices[row], airtime[row], band_hz[row], row = uav, k, own_airtime[link], own_hz[link], row + 1
    return row


@kernel
def _turns_s(devices: Indices, airtime: Vector, count: int, slot_s: float) -> Vector:
    asked, time_s = np.zeros(count), np.empty(len(devices))
    for link, k in enumerate(devices):
        asked[k] += airtime[link]
    for link, k in enumerate(devices):
        time_s[link] = slot_s * airtime[link] / max(asked[k], 1.0)
    return time_s
