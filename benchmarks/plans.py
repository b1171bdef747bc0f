"""For Nevergrad's `--imports` in a checkout. An installed package has `ng-ofs benchmark --plans-file`."""

import ng_ofs.benchmark.plans  # noqa: F401 (registers the plans)
