"""Running a function on many items: on this machine's cores, or by the `submit` of an executor or a Dask client."""

import functools
import os
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def as_completed(
    work: Callable[[Item], Outcome], items: Sequence[Item], executor: Any = None, few: int = 1
) -> Generator[Outcome, None, None]:
    """Yield `work(item)` in any order. Closing the generator cancels the rest. A `few` items stay in this process."""
    return _on_cores(work, items, few) if executor is None else _on_executor(work, items, executor)


def _on_cores(work: Callable[[Item], Outcome], items: Sequence[Item], few: int) -> Generator[Outcome, None, None]:
    """joblib's workers stay for the next batch, and do not run the user's script again as multiprocessing's would."""
    import joblib

    if len(items) <= few or joblib.cpu_count() == 1:
        yield from map(work, items)
        return
    parallel = joblib.Parallel(-1, "loky", return_as="generator_unordered", batch_size=1)
    results = parallel(joblib.delayed(_in_worker)(os.getpid(), work, item) for item in items)
    try:
        for result in results:  # noqa: UP028  (`yield from` would close them outside the filter below)
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that a stop cancels
            results.close()


def _in_worker(parent: int, work: Callable[[Item], Outcome], item: Item) -> Outcome:
    if os.getppid() == parent:
        _follow(parent)
    return work(item)


@functools.cache
def _follow(parent: int) -> None:
    """Leave Ctrl-C and SIGTERM to the parent, and no orphan behind one that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_executor(
    work: Callable[[Item], Outcome], items: Sequence[Item], executor: Any
) -> Generator[Outcome, None, None]:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    futures = []
    try:
        for item in items:
            futures.append(executor.submit(work, item))
            futures[-1].add_done_callback(finished.put)
        for _ in items:
            yield finished.get().result()
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
