"""The `uav-mec` command. Each subcommand is the function of its own name in the module of that name."""

import io
import os
import sys
from importlib import import_module

import typer

from .notes import printing_warnings

COMMANDS = (
    "fly",
    "fleet",
    "simulate",
    "plan",
    "check",
    "example",
    "report",
    "replay",
    "sweep",
    "schema",
    "serve",
    "export",
    "calibrate",
)


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0 done; 1 no valid plan, an aborted mission or a missed limit; 2 bad input."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads: threads slow arrays this small
    from uav_mec_planner import InfeasibleError, InputError

    arguments = sys.argv[1:] if arguments is None else arguments
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help="Plan, simulate and fly fleets of UAVs that carry edge servers to ground devices.")(lambda: None)
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:  # import only what will run
        app.command(name)(getattr(import_module(f".commands.{name}", __name__), name))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no crash
    try:
        with printing_warnings():
            app(arguments, prog_name="uav-mec")
    except InfeasibleError as error:
        _fail(str(error), 1)
    except InputError as error:
        _fail(str(error), 2)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}; check the path and the disk" if error.filename else str(error), 2)


def _fail(message: str, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
