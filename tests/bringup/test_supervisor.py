import os
import sys
from dataclasses import dataclass

import psutil
import pytest

from uav_mec_bringup import supervisor
from uav_mec_bringup.members import Member
from uav_mec_bringup.supervisor import MemberError, Supervisor


@dataclass(frozen=True)
class Script(Member):
    """Its `module` is Python text."""

    @property
    def command(self):
        return [sys.executable, "-c", f"import os, pathlib, signal, sys, time\n{self.module}"]


def supervise(tmp_path, *members):
    news = []
    Supervisor(members, tmp_path, os.environ, news.append).run()
    return news


def test_restarts_run_out(tmp_path):
    with pytest.raises(MemberError, match="ground was killed by signal 9"):
        supervise(
            tmp_path, Script("ground", "print('up', flush=True); os.kill(os.getpid(), 9)", restarts=2, vital=True)
        )
    assert (tmp_path / "ground.log").read_text().split() == ["up"] * 3


def test_bad_input_is_told_and_not_retried(tmp_path):
    with pytest.raises(MemberError, match="status 2: fix this") as raised:
        supervise(tmp_path, Script("ground", "print('error: fix this'); sys.exit(2)", restarts=2, vital=True))
    assert raised.value.bad_input
    assert (tmp_path / "ground.log").read_text().count("fix this") == 1


def test_a_member_that_will_not_stop_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "STOP_TIMEOUT_S", 0.1)
    log = tmp_path / "deaf.log"
    deaf = Script("deaf", "signal.signal(15, signal.SIG_IGN); print(os.getpid(), flush=True); time.sleep(600)")
    leader = Script("ground", f"while not pathlib.Path({str(log)!r}).read_text(): time.sleep(0.01)", leads=True)
    assert supervise(tmp_path, deaf, leader) == []
    assert not psutil.pid_exists(int(log.read_text()))
