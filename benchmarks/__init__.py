"""Benchmarks, each run as `python -m benchmarks.<name>`. They find the recordings through BEARINGWATCH_DATA."""

import os

# As in the command itself. It has to be set before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
