"""Asking Z3 under the limits of a search."""

import threading
import time
from typing import Any

from .deadline import cancel_event, check_time, seconds_left

_POLL_SECONDS = 0.02


def ask(solver: Any, assumptions: list[Any], resources: int, seconds: float) -> Any:
    """`solver.check`, within `resources` of Z3's own count, which is the same on every machine.

    Its nonlinear reasoning does not always count, so it also stops after `seconds`. Those are of
    processor time: Z3's own timeout reads the wall clock, and would fail on a busy machine.
    """
    check_time()
    end, done = time.process_time() + min(seconds, seconds_left()), threading.Event()
    cancel = cancel_event() or done

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            if time.process_time() > end or cancel.is_set():
                solver.interrupt()

    solver.set(rlimit=resources, ctrl_c=False)  # or Z3 would swallow the user's interrupt
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        answer = solver.check(*assumptions)
    finally:
        done.set()
        watcher.join()
    check_time()
    return answer
