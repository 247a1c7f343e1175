"""Simulates the devices' radios: the time that each link really gets in a slot, and its true rate."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import Beacon
from uav_mec_ctrl.onboard.queues import fitting

from ..disturbances import Shadowing


class Grants(NamedTuple):
    """A table with a row for each link of a slot."""

    uavs: Ints
    devices: Ints
    time_s: Floats
    rate_bps: Floats


class Radios:
    """Turns the airtime that the UAVs' beacons grant into what the channel allows."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._shadowing = Shadowing(scenario)
        self._uavs_m = np.zeros((len(scenario.uavs), 3))  # at the start of the slot

    def grants(self, beacons: list[Beacon], devices_m: Floats, tx_power_w: Floats) -> Grants:
        """The links of one or more beacons. A device has one radio, so its links take turns."""
        scenario = self._scenario
        uavs = np.array([beacon.uav for beacon in beacons]).repeat([len(beacon.link_devices) for beacon in beacons])
        devices = np.concatenate([beacon.link_devices for beacon in beacons])
        airtime = np.concatenate([beacon.link_airtime for beacon in beacons])
        band_hz = np.concatenate([beacon.link_bandwidth_hz for beacon in beacons])
        for beacon in beacons:
            self._uavs_m[beacon.uav] = beacon.start_m

        if scenario.channel.fleet_band:
            airtime = airtime * fitting(float(airtime @ band_hz), scenario.radio.bandwidth_hz)
        device_airtime = np.bincount(devices, airtime)
        time_s = scenario.time.slot_s * airtime / np.maximum(device_airtime[devices], 1.0)

        if scenario.channel.interferes:
            rate_bps = np.concatenate([self._interfered_bps(beacon, devices_m, tx_power_w) for beacon in beacons])
        else:
            rate_bps = self._separate_bps(uavs, devices, band_hz, devices_m, tx_power_w)
        return Grants(uavs=uavs, devices=devices, time_s=time_s, rate_bps=rate_bps)

    def _separate_bps(
        self, uavs: Ints, devices: Ints, band_hz: Floats, devices_m: Floats, tx_power_w: Floats
    ) -> Floats:
        """The rates of a table of links that do not interfere."""
        scenario = self._scenario
        power_w = tx_power_w[devices]
        if scenario.disturbances.shadowing_db:
            power_w = power_w * self._shadowing.gain_scale(self._uavs_m[uavs], devices, devices_m[devices])
        antennas_m = scenario.antennas_m(devices_m)
        return scenario.channel.link_rates_bps(self._uavs_m, antennas_m, uavs, devices, power_w, band_hz)

    def _interfered_bps(self, beacon: Beacon, devices_m: Floats, tx_power_w: Floats) -> Floats:
        """The rates of one UAV's links, where it hears every device that sends."""
        scenario = self._scenario
        senders = np.flatnonzero(tx_power_w)
        power_w = tx_power_w.copy()
        power_w[senders] *= self._shadowing.gain_scale(beacon.start_m, senders, devices_m[senders])
        signal_w = power_w * scenario.link_gain(beacon.start_m, scenario.antennas_m(devices_m))
        return scenario.radio.shared_rate_bps(signal_w)[beacon.link_devices]
