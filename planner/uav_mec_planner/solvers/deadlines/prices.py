"""Each device's best transmit power and CPU frequency at a shadow price of energy, in bits a joule (water-filling)."""

import math
from typing import TypeVar

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.kernels import subroutine
from uav_mec_core.physics.compute import compute_rate_bps, cpu_power_w

V = TypeVar("V", float, Floats)


@subroutine
def best_snr(worth: V, fading: float) -> V:
    """The signal over noise and interference that maximises rate − price × power.

    `worth` is the rate that the first watt buys, over the price; it is at least 1. `fading` is 1 / (K + 1).
    """
    linear = 1 + 2 * fading
    root: V = np.sqrt(linear * linear + 4 * fading * (1 + fading) * (worth - 1))
    return 2 * (worth - 1) / (linear + root)


def fading_of(scenario: Scenario) -> float:
    """The share of a signal that counts against itself."""
    return 0.0 if scenario.radio.rician_k is None else 1 / (scenario.radio.rician_k + 1)


def lone_rate_bps(scenario: Scenario, signal_w: Floats) -> Floats:
    """The rate of a device that sends alone."""
    return scenario.radio.shared_rate_bps(signal_w[..., None])[..., 0]


def first_watt_bps(scenario: Scenario, gain: Floats) -> Floats:
    """The slope of the rate at zero power. At a higher price the device stays silent."""
    radio = scenario.radio
    return radio.bandwidth_hz * gain / (radio.noise_w(radio.bandwidth_hz) * math.log(2))


def sending(scenario: Scenario, gain: Floats, price: Floats) -> tuple[Floats, Floats]:
    """The power and the rate [..., K] of devices that send alone."""
    worth = np.maximum(first_watt_bps(scenario, gain) / price, 1)
    snr = best_snr(worth, fading_of(scenario))
    noise_w = scenario.radio.noise_w(scenario.radio.bandwidth_hz)
    power_w = np.minimum(snr * noise_w / gain, scenario.device.tx_power_w)
    return power_w, lone_rate_bps(scenario, power_w * gain)


def price_ladder(scenario: Scenario, gain: Floats, steps: int) -> Floats:
    """Prices [steps, K] that rise from where a device of that gain sends at full power to where it falls silent."""
    top_w = scenario.device.tx_power_w
    extra_bps = lone_rate_bps(scenario, 1.01 * top_w * gain) - lone_rate_bps(scenario, top_w * gain)
    last_watt_bps = extra_bps / (0.01 * top_w)
    lowest = np.maximum(last_watt_bps, 1e-200) / 4
    highest = np.maximum(first_watt_bps(scenario, gain), 1e-200)
    return np.geomspace(lowest, highest, steps)


def computing(scenario: Scenario, cpu_hz: Values) -> tuple[Floats, Floats]:
    """The bits done and the energy spent [..., K] by devices that run at one frequency until their deadlines."""
    device = scenario.device
    time_s = scenario.due_slots * scenario.time.slot_s
    bits = compute_rate_bps(cpu_hz, device.cycles_per_bit) * time_s
    energy_j = cpu_power_w(cpu_hz, device.capacitance) * time_s
    return bits, energy_j


def frequency_at_price_hz(scenario: Scenario, price: Floats) -> Floats:
    """The frequency [..., K] that maximises bits − price × energy."""
    device = scenario.device
    slope = np.maximum(3 * device.capacitance * device.cycles_per_bit * price, 1e-200)
    return np.asarray(np.minimum(slope**-0.5, device.cpu_hz))


def most_local_bits(scenario: Scenario, spent_j: Values = 0.0) -> Floats:
    """What each device can compute by its deadline, with the energy that sending leaves it."""
    bits, cost_j = computing(scenario, scenario.device.cpu_hz)
    left_j = np.maximum(scenario.device.energy_budget_j - spent_j, 0)
    energy_share = np.divide(left_j, cost_j, out=np.ones_like(left_j), where=left_j < cost_j)
    return np.asarray(bits * np.cbrt(energy_share))
