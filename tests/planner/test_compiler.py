"""Kernels are called past numba's dispatcher, so whatever is passed to them must be checked by ours."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import TypingError

from tests.missions import small
from uav_mec_ctrl.simulation.runner import simulate
from uav_mec_planner import compiler
from uav_mec_planner.model import kernels
from uav_mec_planner.model.kernels import Out, Vector, total


@pytest.fixture(autouse=True)
def compiled():
    compiler.compile_kernels()


@pytest.fixture
def compile_one(monkeypatch):
    def compile_one(function):
        for module in (kernels, compiler):
            monkeypatch.setattr(module, "KERNELS", own)
        entry = kernels.kernel(function)
        compiler.compile_kernels()
        return entry

    own = []
    return compile_one


@pytest.mark.parametrize(
    "values",
    [
        np.array([1.0, 2.0, 3.0]),
        np.array([1.0, 9.0, 2.0, 9.0, 3.0])[::-2],
        np.broadcast_to(2.0, 3),
        np.array([1, 2, 3]),
        np.array([1, 2, 3], np.float32),
        np.array([1, 2, 3], np.dtype(float).newbyteorder()),
        np.frombuffer(b" " + np.array([1.0, 2.0, 3.0]).tobytes(), offset=1),
        [1, 2, 3.0],
    ],
)
def test_a_kernel_reads_any_kind_of_numbers_and_keeps_no_reference(values):
    before = sys.getrefcount(values)
    assert total.func is not total.__wrapped__
    assert total(values) == 6
    assert sys.getrefcount(values) == before


@pytest.mark.parametrize("values", [np.ones((2, 2)), np.ones((1,) * 30), np.array(1.0), 1.0, None, ["one"]])
def test_what_is_no_vector_is_refused(values):
    with pytest.raises((TypeError, ValueError)):
        total(values)


def test_a_kernel_never_writes_to_a_copy_or_to_what_is_read_only(compile_one):
    def clear(values: Out[Vector]) -> None:
        values[0] = 0

    clear, values = compile_one(clear), np.ones(2)
    clear(values)
    assert values.tolist() == [0, 1]
    for unfit in (np.ones(2, int), np.broadcast_to(1.0, 2), [1.0]):
        with pytest.raises(TypeError, match="writable"):
            clear(unfit)
    with pytest.raises(IndexError):
        clear(values[:0])


def test_a_kernel_that_returns_a_view_of_its_argument_is_refused(compile_one):
    def rest(values: Vector) -> tuple[int, Vector]:
        return 1, values[1:]

    with pytest.raises(TypingError, match="conversion"):
        compile_one(rest)


def test_a_mission_can_be_stepped_through_uncompiled_with_the_same_result():
    code = "from tests.missions import small; from uav_mec_ctrl.simulation.runner import simulate; "
    code += "print(simulate(small(time={'horizon_s': 5}))['mean_device_power_w'])"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=Path(__file__).parents[2])
    assert float(printed) == pytest.approx(simulate(small(time={"horizon_s": 5}))["mean_device_power_w"])
