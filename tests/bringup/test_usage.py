"""Help and mistakes in a command line, which some pairs of typer and click answer with a traceback."""

import pytest

from uav_mec_bringup.cli import COMMANDS, main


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
