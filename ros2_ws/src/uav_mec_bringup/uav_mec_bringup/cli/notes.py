"""Prints each warning of a command once, however often its scenario is read."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_printed: set[str] = set()


@contextmanager
def printing_warnings() -> Iterator[None]:
    _printed.clear()
    with warnings.catch_warnings():
        warnings.showwarning = _print_once
        yield


def was_printed(warning: str) -> bool:
    """Whether the running command has printed that warning."""
    return warning in _printed


def _print_once(message: Warning | str, *_: object, **__: object) -> None:
    text = str(message)
    if text not in _printed:
        _printed.add(text)
        print(f"warning: {text}", file=sys.stderr)
