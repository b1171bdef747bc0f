"""Targets of speed, quality and validity. Run each from the checkout: python -m benchmarks.speed.commands"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy is imported
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # for the independent references there
