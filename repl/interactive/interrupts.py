"""Ctrl-C during a search."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...tactics.deadline import Cancelled, cancellable


@contextmanager
def interruptible() -> Iterator[None]:
    """The first Ctrl-C asks the enclosed search to stop, and the second makes it.

    Asking is safer: an exception raised at any point can leave a cache half filled, or be
    swallowed by a destructor.
    """
    asked = threading.Event()

    def on_interrupt(*_: object) -> None:
        if asked.is_set():
            raise Cancelled
        asked.set()

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        with suppress(Cancelled), cancellable(asked):
            yield
    finally:
        signal.signal(signal.SIGINT, previous)
