"""Prints each warning of a command once, however often its scenario is read."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

said: set[str] = set()
"""The warnings that the running command has printed."""


@contextmanager
def printing_warnings() -> Iterator[None]:
    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := str(message)) not in said:
            said.add(text)
            print(f"warning: {text}", file=sys.stderr)

    said.clear()
    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
