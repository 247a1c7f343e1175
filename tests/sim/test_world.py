import numpy as np
import pytest

from tests.missions import small
from uav_mec_core.messages import Beacon, DeviceOrders
from uav_mec_core.physics.workload import Stochastic
from uav_mec_sim.world.mobility import Walk
from uav_mec_sim.world.world import World


def counts(arrivals, slots=3000):
    source = Stochastic(small(online={"arrivals": arrivals}, time={"horizon_s": slots}), np.random.default_rng(0))
    return np.array([source.bits(slot) for slot in range(slots)]) / 1e6


@pytest.mark.parametrize(("kind", "variance"), [("poisson", 0.3), ("bernoulli", 0.21)])
def test_random_arrivals_have_their_mean_and_variance(kind, variance):
    tasks = counts(kind)
    assert (tasks.mean(), tasks.var()) == pytest.approx((0.3, variance), rel=0.04)


def test_a_trace_keeps_its_bursts_at_each_devices_rate():
    tasks = counts({"times_s": [100 * burst + n / 100 for burst in range(6) for n in range(10)]})
    assert tasks.mean(axis=0) == pytest.approx(0.3, rel=0.01)
    assert tasks.max() >= 10
    assert (tasks[:, 0] != tasks[:, 1]).any()


def test_the_walk_has_its_mean_spread_and_memory():
    mobility = {"memory": 0.4, "mean_velocity_mps": (1, 0), "sigma_mps": 2}
    walk, path = Walk(small(online={"mobility": mobility}), np.random.default_rng(0)), []
    for _ in range(2000):
        path.append(walk.positions_m[:, 0])
        walk.step()
    speeds = np.diff(path, axis=0)
    memory = np.corrcoef(speeds[1:].ravel(), speeds[:-1].ravel())[0, 1]
    assert (speeds.mean(), speeds.std(), memory) == pytest.approx((1, 2, 0.4), abs=0.05)


def test_a_device_sends_at_its_rate_and_pays_for_its_airtime():
    world = World(scenario := small("makespan", uavs=1))
    above = np.array([*scenario.device.xy_m[2], 100])
    world.receive(DeviceOrders(0, "m", 0, True, np.zeros(9), np.full(9, 0.1)))
    world.receive(Beacon(1, 0, True, above, above, np.array([2]), np.array([0.25]), np.array([10e6])))
    devices, _, uplinks = world.step(1)
    sent = 0.25 * 10e6 * np.log2(1 + 0.1 * 1e-9 / 1e-13)
    assert (uplinks[0].sent_bits[0], devices.backlog_bits[2], devices.energy_j.sum()) == pytest.approx(
        (sent, 4e7 - sent, 0.025)
    )
