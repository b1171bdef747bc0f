"""Our plans under Nevergrad's own command, in two ways:

python -m nevergrad.benchmark ofs_smoke --imports "$(ng-ofs benchmark --plans-file)"
python -m ng_ofs.benchmark.in_nevergrad ofs_smoke

The second is the same command without Nevergrad's own plans, which need torch and gym.
"""

import runpy

import ng_ofs.benchmark.plans  # noqa: F401 (registers the plans)

if __name__ == "__main__":
    runpy.run_module("nevergrad.benchmark", run_name="__main__")
