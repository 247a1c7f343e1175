"""What the bring-up knows of the product's own source: its digest, and where its kernels are."""

import importlib
import shutil
from pathlib import Path

import uav_mec_sim
from uav_mec_bringup.sources import source_digest
from uav_mec_bringup.warm import kernel_modules
from uav_mec_core.kernels import KERNELS


def test_the_digest_follows_the_text_of_the_source_and_not_its_place(tmp_path, monkeypatch):
    digest = source_digest.__wrapped__
    original = digest()
    copy = shutil.copytree(Path(uav_mec_sim.__file__).parent, tmp_path / "copy", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(uav_mec_sim, "__path__", [str(copy)])
    assert digest() == original
    with (copy / "runner.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert digest() != original


def test_warming_finds_every_kernel_of_the_station_the_world_and_the_planner():
    for module in ("uav_mec_ground.station", "uav_mec_sim.runner", "uav_mec_planner.online.baselines"):
        importlib.import_module(module)
    used = {kernel.__module__ for kernel in KERNELS if kernel.__module__.startswith("uav_mec_")}
    assert used and used <= set(kernel_modules())
