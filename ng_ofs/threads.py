"""Nevergrad runs SciPy's and other packages' optimizers in threads that wait for their next loss.

Such a thread ends only when its optimizer is collected. A traceback prevents that, and Python could then never exit.
"""

import contextlib
import threading
from collections.abc import Iterator

from nevergrad.optimization.recaster import _MessagingThread


@contextlib.contextmanager
def optimizer_threads_stopped(only_on_error: bool = False) -> Iterator[None]:
    """Stop the threads of the optimizers that were started within this context, when it ends."""
    earlier, failed = set(threading.enumerate()), True
    try:
        yield
        failed = False
    finally:
        for thread in set(threading.enumerate()) - earlier:
            if isinstance(thread, _MessagingThread) and (failed or not only_on_error):
                thread.stop()


def optimizer_threads_stopped_on_error() -> contextlib.AbstractContextManager[None]:
    """Stop those threads only after an error, so that an optimizer can go on after the context."""
    return optimizer_threads_stopped(only_on_error=True)
