"""What `fly` refuses before it starts anything."""

import socket
from pathlib import Path

import pytest

from uav_mec_bringup.cli import main

GOOD = "--application app.py:work --tasks ipc://tasks"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("demo --application app.py:work", "need both"),
        ("demo --task-timeout 3", "need both"),
        (f"makespan {GOOD}", "planner: online"),
        (f"demo {GOOD} --speed max", "wall clock"),
        (f"demo {GOOD} --task-timeout 0", "above 0"),
        (f"demo {GOOD} --application app.py", "write FILE.py:FUNCTION"),
        (f"demo {GOOD} --application gone.py:work", "no such file"),
        (f"demo {GOOD} --application app.py:wrok", 'no function "wrok"'),
        (f"demo {GOOD} --application broken.py:work", "broken.py, line 2: ModuleNotFoundError"),
        (f"demo {GOOD} --tasks tasks", "write ipc://PATH or tcp://HOST:PORT"),
        (f"demo {GOOD} --tasks tcp://127.0.0.1:5555", "--task-keys"),
        (f"demo {GOOD} --tasks ipc://app.py", "is no socket"),
        (f"demo {GOOD} --tasks ipc://taken", "listens here already"),
        (f"demo {GOOD} --tasks ipc://no/folder", "cannot listen"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_made_or_lost(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("app.py").write_text("work = bytes\n")
    Path("broken.py").write_text("\nimport no_such_library\n")
    with socket.socket(socket.AF_UNIX) as taken, pytest.raises(SystemExit) as ending:
        taken.bind("taken")
        taken.listen()
        main(["fly", *arguments.split()])
    assert ending.value.code == 2 and message in capsys.readouterr().err
    assert {path.name for path in Path().iterdir()} == {"app.py", "broken.py", "taken"}
