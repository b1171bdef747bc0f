"""For Nevergrad's own command line:

python -m nevergrad.benchmark ofs_smoke --imports benchmarks/plans.py --seed 1 --plot
"""

import ng_ofs.benchmark.plans  # noqa: F401 (registers the plans)
from ng_ofs.benchmark.harness import mended_plotting

mended_plotting()
