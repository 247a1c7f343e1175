"""A sweep's plots: means over the seeds, and methods against a reference, paired by scenario."""

import numpy as np
import pytest

from uav_mec_ground.views.plots import drawing
from uav_mec_ground.views.plots.sweeps import draw_relative, draw_sweep


def drawn(rows):
    """For each method, the means and the half-widths of their bars."""
    with drawing(6, 4) as figure:
        axes = figure.subplots()
        draw_relative(axes, "paper", rows, ["size"])
    return {
        bars.get_label(): (
            list(bars.lines[0].get_ydata()),
            [np.ptp(bar[:, 1]) / 2 for bar in bars.lines[2][0].get_segments() if len(bar)],
        )
        for bars in axes.containers
    }


def study(**factors):
    """The scenarios differ tenfold, and the methods by these factors on each seed."""
    return [
        {"method": method, "size": size, "seed": seed, "objective": size * 10.0**seed * factor}
        for method, by_seed in ({"paper": (1, 1, 1)} | factors).items()
        for size in (1, 2)
        for seed, factor in enumerate(by_seed)
    ]


def test_pairing_leaves_only_the_spread_between_the_methods():
    lines = drawn(study(steady=(0.99, 0.99, 0.99), varied=(1.1, 1.2, 1.3)))
    assert list(lines) == ["steady", "varied"]
    assert np.array(lines["steady"]) == pytest.approx(np.array([(-1, -1), (0, 0)]))
    assert np.array(lines["varied"]) == pytest.approx(np.array([(20, 20), [4.303 * 10 / 3**0.5] * 2]), rel=1e-3)


@pytest.mark.parametrize(("index", "objective"), [(0, None), (0, 0), (6, None)])
def test_a_point_that_lacks_a_ratio_is_left_out(index, objective):
    rows = study(other=(2, 2, 2))
    rows[index]["objective"] = objective
    assert drawn(rows)["other"][0] == pytest.approx([np.nan, 100], nan_ok=True)


def test_a_point_with_a_failed_seed_is_not_the_mean_of_the_others():
    rows = study()
    rows[2] = {"method": "paper", "size": 1, "seed": 2, "error": "no feasible plan"}
    with drawing(6, 4) as figure:
        draw_sweep(axes := figure.subplots(), rows, ["size"])
    assert axes.containers[0].lines[0].get_xydata().tolist() == [[2, 74]]
