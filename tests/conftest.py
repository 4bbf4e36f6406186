"""Tests draw off screen."""

import os

os.environ.setdefault("MPLBACKEND", "agg")
