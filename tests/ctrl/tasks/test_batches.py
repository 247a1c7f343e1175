"""What a UAV's task server does with a batch that cannot be true."""

import math
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from tests.ctrl.tasks.rig import scenario
from uav_mec_core.messages import UavState, Work
from uav_mec_core.messages.rejections import Rejection
from uav_mec_ctrl.tasks.messages import Task, TaskBatch
from uav_mec_ctrl.tasks.protocol import MAX_BYTES
from uav_mec_ctrl.tasks.server import TaskServer

SOUND = Task(ticket=1, device=0, end_bits=800.0, expected_s=0.01, payload=bytes(100))


def idle_runner():
    return Mock(**{"unstarted.return_value": [], "take_results.return_value": []})


def held(server, tick):
    agent = SimpleNamespace(
        state=UavState.SERVING, low_battery=False, offloading=SimpleNamespace(tick=tick, work=Work())
    )
    report, _ = server.attend(tick, agent)
    return report.held


@pytest.mark.parametrize(
    ("change", "rejection"),
    [
        *(
            ({field: value}, Rejection.BAD_AMOUNT)
            for field in ("end_bits", "expected_s")
            for value in (math.nan, math.inf, -math.inf, -1.0)
        ),
        ({"device": -1}, Rejection.UNKNOWN_DEVICE),
        ({"device": 4}, Rejection.UNKNOWN_DEVICE),
        ({"payload": bytes(MAX_BYTES + 1)}, Rejection.IMPOSSIBLE_AMOUNT),
    ],
)
def test_a_bad_batch_is_refused_whole_and_the_server_goes_on(change, rejection):
    server = TaskServer(scenario(devices=4), 0, None, idle_runner(), speed=1.0)
    assert server.accept(TaskBatch(tick=0, tasks=(SOUND,))) is None
    tasks = (replace(SOUND, ticket=2), replace(SOUND, ticket=3, **change))
    assert server.accept(TaskBatch(tick=0, tasks=tasks, dropped=(1,))) is rejection
    assert held(server, tick=0) == (1,)
    assert server.accept(TaskBatch(tick=1, tasks=tasks[:1])) is None
    assert held(server, tick=1) == (1, 2)


def test_the_node_warns_once_of_each_reason(monkeypatch):
    pytest.importorskip("rclpy")
    from uav_mec_ctrl.nodes.uav import tasks
    from uav_mec_ctrl.ros.convert import to_ros

    monkeypatch.setattr(tasks, "start_runner", lambda *_: idle_runner())
    shell = Mock(scenario=scenario(), uav_names=["u0", "u1"], speed=1.0)
    tasks.OnboardTasks(shell, 0, "app.py:run").server(shell.scenario, 0, None)
    _, on_batch = shell.subscribe.call_args.args
    for change in ({"end_bits": math.nan}, {"expected_s": math.inf}, {"device": 99}):
        on_batch(to_ros(TaskBatch(tick=0, tasks=(replace(SOUND, **change),)), 0.1))
    assert [call.args[0] for call in shell.warn.call_args_list] == [
        "u0: refused task batch: it holds NaN or a negative value",
        "u0: refused task batch: it names an unknown device",
    ]
