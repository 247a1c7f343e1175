"""The boundary to numba: what a kernel may be given, and that its cache never makes a run wrong or fail."""

import gc
import math
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from tests.missions import small
from uav_mec_core import kernels
from uav_mec_core.kernels import Out, Vector
from uav_mec_planner import compiler
from uav_mec_planner.compiler import compile_in_background, compile_kernels, is_compiled, on_demand
from uav_mec_sim.runner import simulate

KERNEL = """
import numpy as np
from formula import scaled
from uav_mec_core.kernels import Vector, kernel
from uav_mec_planner.compiler import compile_kernels, is_compiled

@kernel
def first(values: Vector) -> float:
    return scaled(values[0])

compile_kernels(first)
print(is_compiled(first), first(np.ones(1)))
"""
FORMULA = "from uav_mec_core.kernels import subroutine\nFACTOR = {}\n@subroutine\ndef scaled(x): return FACTOR * x\n"


@pytest.fixture
def compile_one():
    def compile_one(function):
        marked = kernels.kernel(function)
        kernels.KERNELS.remove(marked)
        compile_kernels(marked)
        assert is_compiled(marked)
        return marked

    return compile_one


@pytest.fixture
def on_demand_kernel():
    @kernels.kernel
    @on_demand
    def doubled(value: float) -> float:
        return 2 * value

    yield doubled
    kernels.KERNELS.remove(doubled)


@pytest.fixture
def run_kernel(tmp_path):
    (tmp_path / "main.py").write_text(KERNEL)

    def run(factor):
        (tmp_path / "formula.py").write_text(FORMULA.format(factor))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", tmp_path / "main.py"], env=environment, text=True).strip()

    return run


def test_a_kernel_reads_arrays_of_any_strides_and_refuses_other_shapes(compile_one):
    def total(values: Vector) -> float:
        return values.sum()

    total = compile_one(total)
    for values in (np.array([1.0, 2, 3]), np.array([1.0, 9, 2, 9, 3])[::-2], np.broadcast_to(2.0, 3)):
        assert total(values=values) == 6
    for values in (np.ones((2, 2)), np.array(1.0), 1.0, None):
        with pytest.raises(TypeError):
            total(values)


def test_a_kernel_never_writes_to_a_copy_or_to_what_is_read_only(compile_one):
    def clear(values: Out[Vector]) -> None:
        values[0] = 0

    clear, values = compile_one(clear), np.ones(2)
    clear(values)
    assert values.tolist() == [0, 1]
    for unfit in (np.ones(2, int), np.broadcast_to(1.0, 2)):
        with pytest.raises(TypeError):
            clear(unfit)
    with pytest.raises(IndexError):
        clear(values[:0])


def test_a_kernel_on_demand_is_compiled_only_by_name(on_demand_kernel):
    compile_kernels()
    assert not is_compiled(on_demand_kernel)
    compile_kernels(on_demand_kernel)
    assert is_compiled(on_demand_kernel)


def test_a_compilation_in_the_background_holds_up_neither_its_caller_nor_a_mission(on_demand_kernel, monkeypatch):
    compile_kernels()
    started = threading.Event()
    released = threading.Event()

    def stalled(function):
        started.set()
        assert released.wait(60)
        return function

    monkeypatch.setattr(compiler, "_compile", stalled)
    try:
        assert not compile_in_background(on_demand_kernel, wait_s=0)
        assert started.wait(60)
        compile_kernels()
        assert not compile_in_background(on_demand_kernel, wait_s=0.01)
        assert on_demand_kernel(2.0) == 4
    finally:
        released.set()
    assert compile_in_background(on_demand_kernel, wait_s=math.inf)
    assert is_compiled(on_demand_kernel)


def test_a_failure_in_the_background_reaches_the_caller(on_demand_kernel, monkeypatch):
    def failing(function):
        raise ValueError("cannot be typed")

    monkeypatch.setattr(compiler, "_compile", failing)
    with pytest.raises(ValueError, match="cannot be typed"):
        compile_in_background(on_demand_kernel, wait_s=math.inf)


def test_a_damaged_cache_is_compiled_anew(run_kernel, tmp_path):
    assert run_kernel(3.0) == "True 3.0"
    for pattern in ("*.nbi", "*.nbc"):
        (path,) = (tmp_path / "cache").rglob(pattern)
        path.write_bytes(b"")
        assert run_kernel(3.0) == "True 3.0"
        assert path.stat().st_size


def test_the_cache_follows_a_change_in_another_file(run_kernel):
    assert run_kernel(3.0) == "True 3.0"
    assert run_kernel(4.0) == "True 4.0"


def test_a_mission_leaves_its_callers_objects_to_the_collector():
    simulate(small(time={"horizon_s": 2}))
    assert gc.get_freeze_count() == 0


def test_a_mission_can_be_stepped_through_uncompiled_with_the_same_result():
    code = "from tests.missions import small; from uav_mec_sim.runner import simulate; "
    code += "print(simulate(small(time={'horizon_s': 5}))['mean_device_power_w'])"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=Path(__file__).parents[2])
    assert float(printed) == pytest.approx(simulate(small(time={"horizon_s": 5}))["mean_device_power_w"])
