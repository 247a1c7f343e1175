import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.missions import small
from uav_mec_core.physics.channel import Channel, OutageChannel, ProbabilisticLosChannel
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s, cpu_power_w
from uav_mec_core.physics.propulsion import FixedWing, RotaryWing, endurance_speed_mps
from uav_mec_core.physics.radio import Radio
from uav_mec_core.physics.separation import separations_m

ABOVE, GROUND = np.array([0.0, 0.0, 100.0]), np.array([100.0, 0.0])


def test_rotary_power_has_the_published_figures():
    wing = RotaryWing()
    best = endurance_speed_mps(wing, 0, 30)
    assert (wing.power_w(0), best, wing.power_w(best)) == pytest.approx((168.5, 10.2, 126.0), abs=0.05)


def test_climbing_lifts_the_published_twenty_newtons():
    wing = RotaryWing()
    assert wing.flight_power_w(np.array([0, 0, 3.0])) - wing.power_w(0) == pytest.approx(60, abs=0.1)
    assert wing.flight_power_w(np.array([0, 0, -3.0])) == wing.power_w(0)


def test_fixed_wing_power_has_the_published_figure():
    assert FixedWing().power_w(30) == pytest.approx(100.0, abs=0.01)


def test_cpu_energy_is_its_power_for_its_time():
    assert cpu_power_w(2e9, 1e-28) == pytest.approx(0.8)
    assert compute_energy_j(5e8, 2e9, 1e-28) == pytest.approx(0.8 * compute_time_s(1e6, 500, 2e9))


def test_gains_at_45_degrees():
    radio = Radio(
        snr_gap_db=10, outage_fit=(0.01, 0.99, -4.7, 8.9), line_of_sight={"a": 40, "b": 0.5, "attenuation": 0.2}
    )
    gain, clear = 1e-5 / 2e4, 1 / (1 + 40 * math.exp(-2.5))
    fading = 0.01 + 0.99 / (1 + math.exp(4.7 - 8.9 / math.sqrt(2)))
    assert Channel(radio).gain(ABOVE, GROUND) / gain == pytest.approx(1)
    assert OutageChannel(radio).gain(ABOVE, GROUND) / gain == pytest.approx(fading / 10)
    assert ProbabilisticLosChannel(radio).gain(ABOVE, GROUND) / gain == pytest.approx(clear + 0.2 * (1 - clear))


def test_rates_with_a_noise_density_and_with_interference():
    assert Radio(noise_dbm_per_hz=-170).rate_bps(3e-14, 1e6) == pytest.approx(2e6)
    rates = Radio(bandwidth_hz=1e6, noise_dbm=-100, rician_k=3).shared_rate_bps(np.array([4e-13, 2e-13]))
    assert rates == pytest.approx([1e6, 1e6 * math.log2(1 + 2 / 5.5)])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10**6))
def test_separation_is_the_least_distance_along_the_lines(seed):
    paths = np.random.default_rng(seed).uniform(-50, 50, (2, 2, 3))
    sampled = np.linalg.norm(np.linspace(*(paths[0] - paths[1]), 5001), axis=1).min()
    assert separations_m(paths)[0, 1, 0] == pytest.approx(sampled, abs=0.03)


@pytest.mark.parametrize(
    ("planner", "radio"),
    [
        ("online", {"path_loss_exponent": 2.3, "line_of_sight": {"a": 15, "b": 0.5, "attenuation": 0.2}}),
        ("makespan", {"snr_gap_db": 8, "outage_fit": (0.01, 0.99, -4.7, 8.9)}),
        ("fairness", {"noise_dbm_per_hz": -170}),
    ],
)
def test_a_table_of_links_has_its_channels_rates(planner, radio):
    rng = np.random.default_rng(0)
    devices = [row.replace(height_m=3 * k, indoor=k % 3 == 0) for k, row in enumerate(small().devices)]
    for changes in ({}, {"devices": devices}):
        scenario = small(planner, radio=radio, **changes)
        uavs_m, uavs, points = (
            rng.uniform((-300, -300, 1), 300, (4, 3)),
            rng.integers(4, size=50),
            rng.integers(9, size=50),
        )
        terms, antennas_m = (rng.uniform(0, 1, 50), rng.uniform(1e4, 1e7, 50)), scenario.antennas_m()
        table_bps = scenario.channel.link_rates_bps(uavs_m, antennas_m, uavs, points, *terms)
        assert table_bps == pytest.approx(scenario.channel.rate_bps(uavs_m[uavs], antennas_m[points], *terms), rel=1e-9)
