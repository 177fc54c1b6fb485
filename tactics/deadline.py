"""The time limit of a search. Every loop that can run long calls `check_time`.

It counts this thread's processor time, so that a busy machine does not make a proof fail.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from math import inf

HEAD_START = 0.25  # seconds that a search has to itself, before a side task gets a turn
SIDE_SHARE = 0.5  # seconds of a side task for each second of the search


class OutOfTime(Exception):
    """The search used up its time."""


class Cancelled(BaseException):
    """Whoever asked for the search no longer wants it."""


@dataclass
class _SideTask:
    steps: Iterator[object]
    due: float
    end: float


class _Clock(threading.local):
    end: float = inf
    next_look: float = 0.0  # on the wall clock, which is cheaper to read and never slower
    cancel: threading.Event | None = None
    side: _SideTask | None = None


_clock = _Clock()


def seconds_left() -> float:
    return _clock.end - time.thread_time()


def cancel_event() -> threading.Event | None:
    return _clock.cancel


def check_time() -> None:
    if _clock.cancel is not None and _clock.cancel.is_set():
        raise Cancelled
    if time.monotonic() >= _clock.next_look:
        now, side = time.thread_time(), _clock.side
        if now > _clock.end:
            raise OutOfTime
        if side and now >= side.due:
            _take_a_step(side)
        else:
            _clock.next_look = time.monotonic() + min(_clock.end, side.due if side else inf) - now


def _take_a_step(side: _SideTask) -> None:
    """It runs under the limit that held where it was set, not under the search's inner ones."""
    started, inner = time.thread_time(), _clock.end
    _clock.end, _clock.side, side.due = side.end, None, inf
    try:
        for _ in islice(side.steps, 1):
            now = time.thread_time()
            side.due = now + (now - started) / SIDE_SHARE
    finally:
        _clock.end, _clock.side, _clock.next_look = inner, side, 0.0


@contextmanager
def alongside(steps: Iterator[object]) -> Iterator[None]:
    """Let `steps` take turns with the enclosed search. What it raises ends that search."""
    outer = _clock.side
    _clock.side = _SideTask(steps, time.thread_time() + HEAD_START, _clock.end)
    _clock.next_look = 0.0
    try:
        yield
    finally:
        _clock.side, _clock.next_look = outer, 0.0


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
