"""The kernel's errors, and the bounds on how much work a check may ask for."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

MAX_DEPTH = 2_000
MAX_RANK = 64  # also the most inputs that a function may have
MAX_NAME_LENGTH = 1_000
MAX_DEGREE = 512
MAX_NUMERAL_BITS = 8_192
MAX_WORK = 12_000_000
MAX_TERM_WORK = 2_000_000  # to normalise one term, so that an exponential one is refused soon
MAX_CERTIFICATE_BYTES = 32 * 2**20

# A unit of work is about 60 bytes kept or one short loop turn, so MAX_WORK stays under 1 GB.
TERM_COST = 10
BULK = 32  # this many members of a set, or bits of a numeral, count as one unit


class KernelError(Exception):
    """A term is ill-typed, a rule is misused, or a certificate is malformed."""


class LimitError(KernelError):
    """The input is past one of the limits above."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise KernelError(message)


class _Meter(threading.local):
    remaining: float = float("inf")


_meter = _Meter()


def spend(units: int) -> None:
    _meter.remaining -= units
    if _meter.remaining < 0:
        raise LimitError("this needs more work than the kernel allows for one check")


def capped(compute: Callable[[Any], Any], term: object) -> Any:
    """compute(term), with at most MAX_TERM_WORK of the current allowance."""
    held_back = _meter.remaining - MAX_TERM_WORK
    if not 0 < held_back < _Meter.remaining:
        return compute(term)
    _meter.remaining = MAX_TERM_WORK
    try:
        return compute(term)
    finally:
        _meter.remaining += held_back


@contextmanager
def work_limit(units: int = MAX_WORK) -> Iterator[None]:
    """Give the enclosed code its own allowance of work, and stack for the deepest term."""
    outer, _meter.remaining = _meter.remaining, units
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 8 * MAX_DEPTH))
    try:
        yield
    except RecursionError:
        raise LimitError("terms are nested more deeply than the kernel allows") from None
    finally:
        _meter.remaining = outer
