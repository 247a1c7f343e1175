"""Melbourne in rough air and with everything going wrong, and an `energy` fleet with one thirsty UAV."""

from collections.abc import Iterator

from benchmarks.common import REFERENCE, ROUGH, SCENARIOS, Cells, has_reference, print_table
from uav_mec_planner import load_scenario
from uav_mec_sim.runner import simulate

TROUBLES = {
    "wind_mps": [4, 3],
    "uavs.5.battery_wh": 12,
    "faults": [
        {"at_s": 40, "uav": "uav1", "kind": "link_loss", "duration_s": 10},
        {"at_s": 80, "uav": "uav2", "kind": "link_loss"},
        {"at_s": 120, "uav": "uav3", "kind": "failure"},
    ],
}


def melbourne() -> Iterator[Cells]:
    head = ("Melbourne", "Outcome", "Completed", "Lost", "Latency: mean, p95, max s", "Highest power W")
    yield *head, "Least separation m", "Landed", "Least battery left Wh"
    cases = {"calm": {}, "rough": ROUGH, "5 m/s wind, two link losses, a failure, a 12 Wh battery": TROUBLES}
    for name, overrides in cases.items():
        summary = simulate(load_scenario(REFERENCE / "melbourne.yaml", overrides=overrides))
        bits, left_wh = summary["bits"], [uav["battery_left_wh"] for uav in summary["uavs"] if uav["state"] == "landed"]
        shares = (f"{bits[kind] / bits['arrived']:.2%}" for kind in ("completed", "lost"))
        yield (
            name,
            summary["outcome"],
            *shares,
            ", ".join(f"{summary['tasks']['latency_s'][figure]:.3g}" for figure in ("mean", "p95", "max")),
            f"{max(uav['mean_power_w'] for uav in summary['uavs']):.1f}",
            f"{summary['min_separation_m']:.1f}",
            len(left_wh),
            f"{min(left_wh):.1f}",
        )


def thirsty() -> Iterator[Cells]:
    """Battery use is the mean power in service for the horizon, since the ways out and home differ in length."""
    yield "Payload", "Re-planning", "Battery use of each UAV, Wh", "Spread Wh", "Payload energy of each, J"
    horizon_s, fault = 600, {"at_s": 0, "uav": "uav1", "kind": "extra_power", "factor": 1.15}
    heavy = {"defaults.uav.capacitance": 3e-27, "defaults.uav.tx_power_w": 10, "defaults.uav.rx_power_w": 2}
    for payload, changes in (("the paper's", {}), ("a heavy one", heavy)):
        for replan in (False, True):
            overrides = changes | {"faults": [fault], "time.horizon_s": horizon_s, "mission.replan": replan}
            summary = simulate(load_scenario(SCENARIOS / "energy.yaml", seed=1, overrides=overrides))
            used_wh = [uav["mean_power_w"] * horizon_s / 3600 for uav in summary["uavs"]]
            payload_j = (uav["energy_j"]["compute"] + uav["energy_j"]["radio"] for uav in summary["uavs"])
            cells = (", ".join(f"{wh:.2f}" for wh in used_wh), f"{max(used_wh) - min(used_wh):.2f}")
            yield payload, "on" if replan else "off", *cells, ", ".join(f"{joules:.0f}" for joules in payload_j)


if __name__ == "__main__":
    if has_reference():
        print_table("Melbourne under faults", melbourne())
    print_table("uav1 draws 15% more than its model for ten minutes", thirsty())
