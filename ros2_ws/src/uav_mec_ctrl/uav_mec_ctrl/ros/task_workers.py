"""The parameters by which a node runs real tasks, and the workers that it starts from them."""

from uav_mec_core import InputError

from ..tasks.defaults import MEMORY_MB, TIMEOUT_S
from ..tasks.runner import Application, Runner
from .shell import Shell


def wall_clock_speed(shell: Shell) -> float:
    if shell.speed is None:
        raise InputError("real tasks run on the wall clock; give the speed as a number")
    return shell.speed


def start_runner(shell: Shell, application: str, workers: int = 1) -> Runner:
    timeout_s = shell.parameter("task_timeout_s", TIMEOUT_S, "On the wall clock, the longest that one task may run.")
    memory_mb = shell.parameter("task_memory_mb", float(MEMORY_MB), "The most that a worker may allocate.")
    try:
        return Runner(Application.parse(application, timeout_s, memory_mb), workers)
    except ValueError as error:
        raise InputError(str(error)) from None
