"""Ends a child process when its parent is gone, even after `kill -9`.

The parent holds the child's standard input open and never writes to it.
"""

import os
import threading
from collections.abc import Callable


def when_orphaned(action: Callable[[], object]) -> None:
    def watch() -> None:
        while os.read(0, 1024):
            pass
        action()

    threading.Thread(target=watch, name="lifeline", daemon=True).start()
