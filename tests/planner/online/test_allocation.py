"""The closed forms against cvxpy, on problems that are written out afresh here in Mbit and Gcycles."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.planner.online.flights import cluster, mission, processed
from uav_mec_core.kernels import rows_of
from uav_mec_planner.online.allocation.association import associate
from uav_mec_planner.online.allocation.links import LINK
from uav_mec_planner.online.allocation.response import DEMAND, best_local_bits
from uav_mec_planner.online.allocation.uplink import share_by_price, share_equally

seeds = given(st.integers(0, 2**32))
quick = settings(max_examples=80, derandomize=True, deadline=None)


def some(rng, high, count):
    """Uniform draws, a fifth of them zero."""
    return rng.uniform(0, high, count) * (rng.random(count) > 0.2)


def market(rate, cost, **columns):
    """From tables [U, K]."""
    links = rows_of(LINK, rate.T.shape, uav=np.arange(len(rate)), rate_bps=rate.T, cost_j_per_bit=cost.T)
    demand = rows_of(DEMAND, len(links), **columns)
    demand["alone_bits"] = [best_local_bits(problem, 0.0) for problem in demand]
    return demand, links


def uplink_problem(seed):
    rng = np.random.default_rng(seed)
    uavs, devices = rng.integers(1, 4), rng.integers(1, 10)
    columns = {"slope_j_per_bit2": 10 ** rng.uniform(-2.5, 0), "local_j_per_bit3": 10 ** rng.uniform(-2, 0, devices)}
    for name, high in {"backlog_bits": 8, "base_j_per_bit": 0.3, "most_local_bits": 2}.items():
        columns[name] = some(rng, high, devices)
    if seed % 2:
        columns |= {
            "due_bits": columns["backlog_bits"] * some(rng, 1, devices),
            "late_j_per_bit": some(rng, 9, devices),
        }
    rate = 10 ** rng.uniform(-0.5, 1.3, (uavs, devices))
    return *market(rate, 0.1 / rate + some(rng, 0.1, (uavs, 1)), **columns), rng.choice([0, 0.5, 1, 1, 1], uavs)


def drift_plus_penalty(demand, cost, local, sent):
    left, late = demand["backlog_bits"] - local - sent, cp.pos(demand["due_bits"] - local - sent)
    energy = demand["local_j_per_bit3"] @ local**3 + cost @ sent
    energy = energy + demand["late_j_per_bit"] @ (late if isinstance(sent, cp.Variable) else late.value)
    return energy + demand["base_j_per_bit"] @ left + demand["slope_j_per_bit2"] / 2 @ left**2


@quick
@seeds
def test_airtime_and_local_computing_match_cvxpy(seed):
    demand, links, airtime_s = uplink_problem(seed)
    chosen = associate(demand, links, airtime_s)
    own = links[np.arange(len(links)), chosen]
    cost, member = own["cost_j_per_bit"], np.arange(len(airtime_s))[:, None] == own["uav"]

    def limits(local, sent, slack=0.0):
        airtime = (member / own["rate_bps"]) @ sent <= airtime_s + slack
        return [local <= demand["most_local_bits"] + slack, local + sent <= demand["backlog_bits"] + slack, airtime]

    local, sent = cp.Variable(len(own), nonneg=True), cp.Variable(len(own), nonneg=True)
    best = cp.Problem(cp.Minimize(drift_plus_penalty(demand, cost, local, sent)), limits(local, sent)).solve("CLARABEL")

    priced_shares, _ = share_by_price(demand, links, airtime_s, chosen)
    equal_shares = share_equally(demand, links, airtime_s, chosen)
    ours = priced_shares["local_bits"], priced_shares["sent_bits"]
    equal = equal_shares["local_bits"], equal_shares["sent_bits"]
    assert all(limit.all() for bits in (ours, equal) for limit in limits(*bits, 1e-12)) and np.min(ours) >= 0
    assert drift_plus_penalty(demand, cost, *ours) == pytest.approx(best, rel=1e-5, abs=1e-6)
    assert drift_plus_penalty(demand, cost, *equal) >= best - 1e-6


def test_uavs_side_by_side_share_a_crowd():
    rate = np.outer([3.02, 3.01, 3.0], np.ones(9))
    demand, links = market(rate, 0.1 / rate, slope_j_per_bit2=0.1, local_j_per_bit3=1, backlog_bits=1, base_j_per_bit=1)
    airtime_s = np.ones(3)
    shares, _ = share_by_price(demand, links, airtime_s, associate(demand, links, airtime_s))
    assert shares["sent_bits"].sum() > 0.85 * 9


def board_problem(seed, uavs, clouds):
    rng = np.random.default_rng(seed)
    scenario = mission(
        [{"cpu_hz": rng.uniform(1e9, 5e9), "tx_power_w": rng.uniform(0.2, 3)} for _ in range(uavs)],
        [row | {"cycles_per_bit": rng.uniform(100, 1000)} for row in cluster(0, 0, 5)],
        slot_s=rng.choice([0.5, 1, 2]),
        radio={"backhaul_bandwidth_hz": 10 ** rng.uniform(5, 6.5)},
        edge_clouds=[{"id": c, "x_m": 300 * c, "y_m": 0, "cpu_hz": rng.uniform(1e9, 8e9)} for c in range(clouds)],
    )
    positions_m = np.column_stack([rng.uniform(-500, 500, (uavs, 2)), np.full(uavs, 40)])
    return rng, scenario, positions_m, some(rng, 6e6, (uavs, 5)), 10 ** rng.uniform(-1, 1, uavs)


@quick
@seeds
def test_computing_and_relaying_match_cvxpy(seed):
    rng, scenario, positions_m, bits, slope = board_problem(seed, 1, 1)
    uav, slot_s, price = scenario.uavs[0], scenario.time.slot_s, 10 ** rng.uniform(-2, 0, 1)
    density = scenario.device.cycles_per_bit / 1e3
    rate = scenario.backhaul_rate_bps(positions_m[0], uav.tx_power_w)[0] / 1e6

    def objective(ghz, relayed):
        energy_j = uav.capacitance * 1e27 * ghz**3 * slot_s + uav.tx_power_w * relayed.sum() / rate
        return price[0] * energy_j + slope[0] / 2 * (density @ (bits[0] / 1e6 - relayed) - ghz * slot_s) ** 2

    ghz, relayed = cp.Variable(nonneg=True), cp.Variable(5, nonneg=True)
    limits = [ghz <= uav.cpu_hz / 1e9, relayed <= bits[0] / 1e6, relayed.sum() <= rate * slot_s]
    limits.append(density @ relayed <= scenario.cloud.cpu_hz[0] / 1e9 * slot_s)
    best = cp.Problem(cp.Minimize(objective(ghz, relayed)), limits).solve("CLARABEL")

    work = processed(scenario, positions_m, bits, slope / 1e18, price, np.full(1, np.inf))
    assert objective(work.cpu_hz[0] / 1e9, work.relayed_bits[0, 0] / 1e6) == pytest.approx(best, rel=1e-5, abs=1e-6)


@quick
@seeds
def test_a_fleet_keeps_within_clouds_backhaul_and_power(seed):
    rng, scenario, positions_m, bits, slope = board_problem(seed, 4, 2)
    uav, slot_s, density, most_w = scenario.uav, scenario.time.slot_s, scenario.device.cycles_per_bit, some(rng, 9, 4)
    work, slack = processed(scenario, positions_m, bits, slope / 1e18, np.full(4, 0.01), most_w), 1 + 1e-9
    relay_s = (work.relayed_bits.sum(axis=2) / scenario.backhaul_rate_bps(positions_m, uav.tx_power_w)).sum(axis=1)
    assert (work.relayed_bits.sum(axis=0) @ density <= scenario.cloud.cpu_hz * slot_s * slack).all()
    assert (work.computed_bits + work.relayed_bits.sum(axis=1) <= bits * slack).all()
    assert (work.computed_bits @ density <= np.minimum(work.cpu_hz, uav.cpu_hz) * slot_s * slack).all()
    assert (relay_s <= slot_s * slack).all()
    assert (uav.capacitance * work.cpu_hz**3 + uav.tx_power_w * relay_s / slot_s <= most_w * slack).all()
