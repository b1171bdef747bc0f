"""Nevergrad runs SciPy's and other packages' optimizers in threads that wait for their next loss."""

import contextlib
import threading
from collections.abc import Iterator

from nevergrad.optimization.recaster import _MessagingThread


@contextlib.contextmanager
def optimizer_threads_stopped_on_error() -> Iterator[None]:
    """They end only when their optimizer is collected, which a traceback prevents, so Python could never exit."""
    earlier = set(threading.enumerate())
    try:
        yield
    except BaseException:
        for thread in set(threading.enumerate()) - earlier:
            if isinstance(thread, _MessagingThread):
                thread.stop()
        raise
