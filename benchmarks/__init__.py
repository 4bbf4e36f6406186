"""Speed and accuracy measurements. They share the tests' cases and QuantLib wrappers."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
