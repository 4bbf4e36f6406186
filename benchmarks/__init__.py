"""Speed and accuracy measurements. They share the tests' cases and QuantLib wrappers."""

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"] = "1"
ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
