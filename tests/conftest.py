"""Tests draw off screen, and each runs on one thread because several run at once."""

import os

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
