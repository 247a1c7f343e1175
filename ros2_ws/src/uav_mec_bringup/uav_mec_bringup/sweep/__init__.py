"""Runs a scenario over seeds, methods and values of its keys, on local cores or a Dask cluster."""

from .cases import Row
from .study import Sweep, run_sweep

__all__ = ["Row", "Sweep", "run_sweep"]
