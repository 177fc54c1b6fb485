"""The time limit of a search. Every loop that can run long calls `check_time`."""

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
    cancel: threading.Event | None = None


_clock = _Clock()


def seconds_left() -> float:
    return _clock.end - time.monotonic()


def check_time() -> None:
    if _clock.cancel is not None and _clock.cancel.is_set():
        raise Cancelled
    if time.monotonic() > _clock.end:
        raise OutOfTime


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Stop the enclosed search after `seconds`, or sooner if an outer limit says so."""
    outer = _clock.end
    _clock.end = min(outer, time.monotonic() + seconds)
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
