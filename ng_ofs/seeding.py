"""Draws that repeat though an optimizer uses the global generators, and that differ between forked processes."""

import contextlib
import functools
import os
import random
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np


@contextlib.contextmanager
def seeded_global_generators(seed: int) -> Iterator[None]:
    """The caller gets them back as they were."""
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()
    # Not the seed itself: the function's own generator starts from that, and NumPy takes at most 32 bits.
    derived = int(np.random.SeedSequence(seed).spawn(1)[0].generate_state(1)[0])
    np.random.seed(derived)
    random.seed(derived)
    try:
        with no_seeding_from_the_clock():
            yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


def reseed_in_forks(function: Any) -> None:
    """In each forked process, this ExperimentFunction's generator takes another course, which its state decides."""
    _forks()[function] = 0


@functools.cache
def _forks() -> "weakref.WeakKeyDictionary[Any, int]":
    """How often the process has forked in the life of each function."""
    forks: weakref.WeakKeyDictionary[Any, int] = weakref.WeakKeyDictionary()

    def count() -> None:
        for function in list(forks):
            forks[function] += 1

    def reseed() -> None:
        for function, number in list(forks.items()):
            generator = function.parametrization.random_state
            generator.seed([number, *generator.randint(2**32, size=8, dtype=np.uint32)])

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=count, after_in_child=reseed)
    return forks


@contextlib.contextmanager
def no_seeding_from_the_clock() -> Iterator[None]:
    """The cma package calls `np.random.seed()`, and then seeds it with the time. Ignore that call and all after it."""
    original, ignoring = np.random.seed, False

    def guarded(seed: Any = None) -> None:
        nonlocal ignoring
        ignoring = ignoring or seed is None
        if not ignoring:
            original(seed)

    np.random.seed = guarded
    try:
        yield
    finally:
        np.random.seed, ignoring = original, False
