"""`uav-mec report` and `uav-mec replay`."""

import socket

import pytest

from tests.runs import troubled_run
from uav_mec_bringup.cli import main


def status_of(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, arguments)))
    return ending.value.code


def test_report_writes_its_page_into_the_run(tmp_path, capsys):
    assert status_of("report", troubled_run(tmp_path).path) == 0
    assert capsys.readouterr().out.strip() == str(tmp_path / "report.html")
    assert "degraded" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["report", "replay"])
def test_a_folder_without_a_run_is_refused(tmp_path, capsys, command):
    assert status_of(command, tmp_path) == 2
    assert "there is no scenario.json here" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_replay_refuses_a_busy_port_and_an_empty_history(tmp_path, capsys):
    folder = troubled_run(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert status_of("replay", folder.path, "--port", busy.getsockname()[1]) == 2
    assert "leave --port out" in capsys.readouterr().err
    folder.history_path.unlink()
    assert status_of("replay", folder.path) == 2
    assert "nothing to play" in capsys.readouterr().err
