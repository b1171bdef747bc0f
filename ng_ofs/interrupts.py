"""Ctrl-C and SIGTERM as requests to stop, so that a long job can first save what it has found.

An exception that is raised at an arbitrary moment can break an import, a compilation or a file. So within `deferred`,
a signal is only noted, and the loops that can end early ask for it.
"""

import contextlib
import contextvars
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ng_ofs.progress import tell

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_PATIENCE = 3  # so many presses of Ctrl-C stop at once


@dataclass
class StopRequest:
    """The last signal that arrived, if any."""

    signal_number: int | None = None
    presses: int = 0

    def note(self, number: int, _: Any) -> None:
        self.signal_number = number
        self.presses += number == signal.SIGINT
        if self.presses >= _PATIENCE:
            raise KeyboardInterrupt
        with contextlib.suppress(RuntimeError):  # the signal arrived in the middle of another message
            tell("Stopping, with the best result so far. Press Ctrl-C three times to stop at once and lose it.")


_request: contextvars.ContextVar[StopRequest | None] = contextvars.ContextVar("stop request", default=None)


@contextlib.contextmanager
def deferred() -> Iterator[StopRequest]:
    """Note the signals that would end the program. One that the program ignores or handles itself is left alone."""
    request, earlier = StopRequest(), {}
    token = _request.set(request)
    try:
        for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                earlier[number] = signal.signal(number, request.note)
        yield request
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        _request.reset(token)


def stop_requested() -> bool:
    request = _request.get()
    return request is not None and request.signal_number is not None


def stop_if_requested() -> None:
    """Raise KeyboardInterrupt if a stop was requested, at a place where the caller is ready for it."""
    if stop_requested():
        raise KeyboardInterrupt
