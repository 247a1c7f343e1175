"""The `uav-mec` command. `usage` declares each subcommand, and a module of `commands` does its work."""

import io
import os
import sys

import typer

from .notes import printing_warnings
from .usage import COMMANDS

__all__ = ["COMMANDS", "main"]

_FAILED = 1
_BAD_INPUT = 2


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0 done; 1 no valid plan, an aborted mission or a missed limit; 2 bad input."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads: threads slow arrays this small
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no crash
    app = typer.Typer(
        help="Plan, simulate and fly fleets of UAVs that carry edge servers to ground devices.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    for name, function in COMMANDS.items():
        app.command(name)(function)
    try:
        with printing_warnings():
            app(arguments, prog_name="uav-mec")
    except Exception as error:
        _exit_if_expected(error)
        raise


def _exit_if_expected(error: Exception) -> None:
    """End with a message, and no traceback, for an error that a user's request can cause."""
    from uav_mec_core import InfeasibleError, InputError  # slow to import, and help does not need it

    if isinstance(error, InfeasibleError):
        _exit(str(error), _FAILED)
    elif isinstance(error, OSError) and error.filename:
        _exit(f"{error.filename}: {error.strerror}; check the path and the disk", _BAD_INPUT)
    elif isinstance(error, InputError | OSError):
        _exit(str(error), _BAD_INPUT)


def _exit(message: str, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
