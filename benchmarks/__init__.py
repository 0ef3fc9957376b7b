"""Benchmarks, each run as `python -m benchmarks.<name>`. BEARINGWATCH_DATA names the recordings."""

import os

# As in the command itself. It has to be set before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
