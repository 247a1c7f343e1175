from contextlib import ExitStack

import pytest

from tests.runs import troubled_run
from uav_mec_ground.views.dashboard import Dashboard


@pytest.fixture
def folder(tmp_path):
    return troubled_run(tmp_path)


@pytest.fixture
def commands():
    return []


@pytest.fixture
def serve(folder, commands):
    """A live dashboard notes its commands, and refuses to re-plan."""

    def command(name):
        commands.append(name)
        return (False, "not now") if name == "replan" else (True, "as you say")

    def serve(live=True, tick_s=1000):
        dashboard = closing.enter_context(Dashboard(folder, 0, command if live else None, tick_s))
        dashboard.start()
        closing.callback(dashboard.shutdown)
        return dashboard

    with ExitStack() as closing:
        yield serve
