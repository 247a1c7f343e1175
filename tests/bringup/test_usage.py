"""Help and mistakes in a command line, which some pairs of typer and click answer with a traceback."""

import subprocess
import sys

import pytest

from uav_mec_bringup.cli import COMMANDS, main
from uav_mec_bringup.cli.usage import LEAST_MISSION_ITEMS
from uav_mec_ground.autopilots.export import OVERHEAD_ITEMS


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        *((f"{command} --help", 0, "Usage") for command in COMMANDS),
        ("plan", 2, "Missing argument"),
        ("calibrate", 2, "Missing argument"),
        ("export demo plan.json", 2, "Missing option"),
        ("plan demo --seed many", 2, "Invalid value"),
        ("plan demo --colour", 2, "No such option"),
        ("hover", 2, "No such command"),
    ],
)
def test_a_command_line_gets_help_or_a_plain_refusal(capsys, line, status, words):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    assert (stop.value.code, words in "".join(capsys.readouterr())) == (status, True)


ASK_FOR_ALL_HELP = """
import contextlib, sys
from uav_mec_bringup.cli import COMMANDS, main
for command in ["", *COMMANDS]:
    with contextlib.suppress(SystemExit):
        main(f"{command} --help".split())
print(*sys.modules, file=sys.stderr)
"""


def test_help_imports_nothing_that_does_the_work():
    done = subprocess.run([sys.executable, "-c", ASK_FOR_ALL_HELP], capture_output=True, text=True, check=True)
    assert done.stdout.count("Usage") == 1 + len(COMMANDS)
    packages = {name.partition(".")[0] for name in done.stderr.split()}
    assert {name for name in packages if name.startswith("uav_mec")} == {"uav_mec_bringup", "uav_mec_ctrl"}
    assert not packages & {"numpy", "zmq", "msgpack", "rclpy", "matplotlib"}


def test_the_smallest_mission_has_room_for_two_waypoints():
    assert LEAST_MISSION_ITEMS == OVERHEAD_ITEMS + 2
