"""The time limit of a search. Every loop that can run long calls `check_time`.

It counts this thread's processor time, so that a busy machine does not make a proof fail.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(Exception):
    """The search used up its time."""


class Cancelled(BaseException):
    """Whoever asked for the search no longer wants it."""


class _Clock(threading.local):
    end: float = float("inf")
    next_look: float = 0.0  # on the wall clock, which is cheaper to read and never slower
    cancel: threading.Event | None = None


_clock = _Clock()


def seconds_left() -> float:
    return _clock.end - time.thread_time()


def check_time() -> None:
    if _clock.cancel is not None and _clock.cancel.is_set():
        raise Cancelled
    if time.monotonic() >= _clock.next_look:
        left = seconds_left()
        if left < 0:
            raise OutOfTime
        _clock.next_look = time.monotonic() + left


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Stop the enclosed search after `seconds`, or sooner if an outer limit says so."""
    outer = _clock.end
    _clock.end, _clock.next_look = min(outer, time.thread_time() + seconds), 0.0
    try:
        yield
    finally:
        _clock.end = outer


@contextmanager
def cancellable(event: threading.Event) -> Iterator[None]:
    """Stop the enclosed search once `event` is set. Unlike Ctrl-C, this cannot get lost in Z3."""
    outer, _clock.cancel = _clock.cancel, event
    try:
        yield
    finally:
        _clock.cancel = outer
