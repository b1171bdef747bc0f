"""Saying how far a long job has got, in a way that suits a terminal, a log and a notebook alike."""

import contextlib
import os
import sys
import time

_QUIET_S = 2.0  # a job that is done by then says nothing
_LONGEST_SILENCE_S = 20.0


def tell(text: str) -> None:
    """Print a line to stderr. If nobody reads that any more, the job goes on without it."""
    try:
        if sys.stderr is not None:
            print(text, file=sys.stderr, flush=True)
    except (OSError, ValueError):
        # What is left in the buffer would fail again when Python ends, and change the exit status.
        with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stderr.fileno())


class ProgressLines:
    """Prints a line to stderr for each fifth of a job."""

    def __init__(self, job: str) -> None:
        self._job, self._fifths, self._said_at = job, 0, time.monotonic()

    def __call__(self, share: float, detail: str = "") -> None:
        waited_s, fifths = time.monotonic() - self._said_at, int(5 * share)
        if waited_s > _LONGEST_SILENCE_S or (fifths > self._fifths and waited_s > _QUIET_S):
            self.say(f"{share:.0%} done{detail and ', '}{detail}")
            self._fifths = fifths

    def say(self, text: str) -> None:
        tell(f"{self._job}: {text}")
        self._said_at = time.monotonic()
