"""The dashboard: one page on 127.0.0.1 that follows a run's history, as it is written or afterwards."""

from .server import Dashboard

__all__ = ["Dashboard"]
