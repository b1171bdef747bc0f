import gc
import json
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side
os.environ["NG_OFS_COMPILING_PID"] = str(os.getpid())  # or whichever test compiles first would find that on stderr

import hypothesis
import pytest

from ng_ofs.study.problem import load_problem

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("seeded")
# Their tests start many processes. Were they last, one worker would run them while the others had nothing to do.
_SLOWEST_FILES = ("test_documents.py", "test_runs.py")


def pytest_configure(config):
    config.option.loadscopereorder = False  # or xdist would start with the files that have the most tests


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in _SLOWEST_FILES)
    gc.freeze()  # all modules are imported by now, and the collector need not walk them again and again


@pytest.fixture(scope="session")
def reference():
    """The folder with sron-filters/, atmosphere.csv and expected.json, which the project may not ship."""
    if not os.environ.get("NG_OFS_REFERENCE"):
        pytest.skip("NG_OFS_REFERENCE is not set")
    return Path(os.environ["NG_OFS_REFERENCE"])


@pytest.fixture(scope="session")
def cases(reference):
    return {case["name"]: case for case in json.loads((reference / "expected.json").read_text())}


@pytest.fixture(scope="session")
def real(reference):
    return load_problem(reference / "sron-filters", reference / "atmosphere.csv")


@pytest.fixture(scope="session")
def builtin():
    return load_problem()
