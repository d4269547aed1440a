"""Benchmarks against other solvers. docs/benchmarks.md lists the commands."""

import os

# Before NumPy loads: every solver gets one thread.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
