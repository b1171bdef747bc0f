"""The package imports and computes on machines that are set up in unusual ways."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import ng_ofs

KERNEL = """
import numpy as np
from ng_ofs.physics.sources.noise import gaussian_noise

assert 1.9 < gaussian_noise(np.random.default_rng(0), 10_000, np.array([2.0])).std() < 2.1
"""
FINDERS = """
import sys

class WithoutFindSpec:
    def find_module(self, name, path=None):
        return None

class Delegating:
    def find_spec(self, name, path=None, target=None):
        others = (each for each in sys.meta_path if each is not self and hasattr(each, "find_spec"))
        return next(filter(None, (each.find_spec(name, path, target) for each in others)), None)

sys.meta_path[:0] = [WithoutFindSpec(), Delegating()]
import importlib.machinery, importlib.util, ng_ofs

assert importlib.util.find_spec("nevergrad") and "nevergrad" not in sys.modules
import nevergrad

assert "MultisetOpt" in nevergrad.optimizers.registry
assert type(nevergrad.__loader__) is type(nevergrad.__spec__.loader) is importlib.machinery.SourceFileLoader
"""


def python(code, cwd, **variables):
    kept = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    done = subprocess.run([sys.executable, "-c", code], cwd=cwd, env=kept | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_read_only_install_without_a_home(tmp_path):
    shutil.copytree(Path(ng_ofs.__file__).parent, tmp_path / "ng_ofs", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the place of a folder stops even root.
    for place in [tmp_path / "home", *(each.with_name("__pycache__") for each in tmp_path.rglob("__init__.py"))]:
        place.touch()
    code = "import ng_ofs, nevergrad; print(ng_ofs.__file__)" + KERNEL
    assert python(code, tmp_path, HOME=str(tmp_path / "home")).startswith(str(tmp_path))


def test_the_cache_is_used_but_a_full_disk_does_not_stop_a_kernel(tmp_path):
    full = "import numba, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    python(full + KERNEL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert not list(tmp_path.rglob("*.nbi"))
    python(KERNEL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert list(tmp_path.rglob("*.nbi"))


def test_other_import_finders(tmp_path):
    python(FINDERS, tmp_path)
