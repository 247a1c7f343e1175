"""Measurements. `python -m benchmarks` runs them all; docs/benchmarks.md has the results."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # as the command line does
