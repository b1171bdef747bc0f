"""The package imports and computes on machines that are set up in unusual ways."""

import gc
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import ng_ofs
from ng_ofs import _kernel_cache
from ng_ofs.compiling import helper, kernel

KERNEL = """
import numpy as np
from ng_ofs.physics.sources.noise import gaussian_noise

assert 1.9 < gaussian_noise(np.random.default_rng(0), 10_000, np.array([2.0])).std() < 2.1
"""
OTHER_CODE = f"""
from numba.core import dispatcher, event

def state():
    return dict(vars(dispatcher.Dispatcher)), {{kind: list(each) for kind, each in event._registered.items() if each}}

before = state()
{KERNEL}
assert state() == before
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
    return done


def test_a_read_only_install_without_a_home(tmp_path):
    shutil.copytree(Path(ng_ofs.__file__).parent, tmp_path / "ng_ofs", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the place of a folder stops even root.
    for place in [tmp_path / "home", *(each.with_name("__pycache__") for each in tmp_path.rglob("__init__.py"))]:
        place.touch()
    done = python("import ng_ofs, nevergrad; print(ng_ofs.__file__)" + KERNEL, tmp_path, HOME=str(tmp_path / "home"))
    assert done.stdout.startswith(str(tmp_path)) and "NUMBA_CACHE_DIR" in done.stderr


def test_only_a_run_that_compiles_says_so_and_a_full_disk_does_not_stop_it(tmp_path):
    full = "import numba, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    python(full + KERNEL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    cold, warm = (python(KERNEL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert cold.stderr.count("compiling") == 1 and not cold.stdout and not warm.stderr


@pytest.fixture
def run_kernel(tmp_path, monkeypatch):
    """Runs a kernel with a helper from another file as a new process would: its result, and whether it compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "inner.py").write_text("def inner(x):\n    return x + 1\n")
    (tmp_path / "outer.py").write_text("def outer(x):\n    return FACTOR * inner(x)\n")

    def run(value=1, factor=2):
        _kernel_cache._file_digest.cache_clear()
        names = {"__name__": "ng_ofs.optics", "FACTOR": factor}
        for name, decorator in (("inner", helper), ("outer", kernel)):
            path = tmp_path / f"{name}.py"
            exec(compile(path.read_text(), path, "exec"), names)
            names[name] = decorator(names[name])
        return names["outer"](value), bool(names["outer"].stats.cache_misses)

    return run


def flip_a_bit(path, other):
    content = bytearray(path.read_bytes())
    content[content.index(b"\x7fELF") + 70 if b"\x7fELF" in content else len(content) // 2] ^= 1
    path.write_bytes(content)


DAMAGES = {
    "emptied": lambda path, other: path.write_bytes(b""),
    "cut short": lambda path, other: path.write_bytes(path.read_bytes()[:-9]),
    "zeroed": lambda path, other: path.write_bytes(bytes(path.stat().st_size)),
    "a bit of the machine code flipped": flip_a_bit,
    "mixed up with another": lambda path, other: shutil.copy(other, path),
    "a folder": lambda path, other: (path.unlink(), path.mkdir()),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_is_rebuilt(run_kernel, tmp_path, damage):
    assert run_kernel() == (4, True)
    (path,) = tmp_path.rglob("*.nbc")
    assert run_kernel(0.5) == (3, True)
    (other,) = set(tmp_path.rglob("*.nbc")) - {path}
    DAMAGES[damage](path, other)
    assert [run_kernel(), run_kernel()] == [(4, True), (4, False)]


def test_a_kernel_follows_changes_in_other_files(run_kernel, tmp_path):
    assert [run_kernel(), run_kernel(), run_kernel(factor=3)] == [(4, True), (4, False), (6, True)]
    (tmp_path / "inner.py").write_text("def inner(x):\n    return x + 2\n")
    assert run_kernel(factor=3) == (9, True) and gc.isenabled()


def test_numba_is_unchanged_for_other_code(tmp_path):
    python(OTHER_CODE, tmp_path)


def test_every_kernel_is_declared_with_the_package_s_decorators():
    sources = Path(ng_ofs.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if re.search(r"\bn?jit\b", path.read_text("utf-8"))] == ["compiling.py"]


def test_other_import_finders(tmp_path):
    python(FINDERS, tmp_path)
