"""Evaluating a fold's body for a whole run of indices at once.

A `Span` stands in for the index. If the body gets its value without needing more than the span's
bounds, it has that value at every index of the run. Otherwise the run is halved. So a sum over a
billion cells of a sparse tensor, under a mask, takes a few hundred steps, and is still exact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

SHORTEST_RUN = 16


class Varies(Exception):
    """The result is not the same for every integer of a span."""


def _varies(*_: Any) -> NoReturn:
    raise Varies


class Span:
    """Some integer from `low` to `high`. It answers as an `int` would, or raises `Varies`."""

    __slots__ = ("low", "high")

    def __init__(self, low: int, high: int) -> None:
        self.low, self.high = low, high

    def __add__(self, other: Any) -> Span | int:
        low, high = bounds(other)
        return _between(self.low + low, self.high + high)

    def __mul__(self, other: Any) -> Span | int:
        corners = [a * b for a in (self.low, self.high) for b in bounds(other)]
        return _between(min(corners), max(corners))

    def __floordiv__(self, divisor: Any) -> Span | int:
        if type(divisor) is not int or divisor <= 0:
            raise Varies
        return _between(self.low // divisor, self.high // divisor)

    def __mod__(self, divisor: Any) -> Span | int:
        quotient = self // divisor
        if isinstance(quotient, Span):
            return _between(0, divisor - 1)
        return self + -quotient * divisor

    def __le__(self, other: Any) -> bool:
        low, high = bounds(other)
        return True if self.high <= low else False if high < self.low else _varies()

    def __ge__(self, other: Any) -> bool:
        low, high = bounds(other)
        return True if high <= self.low else False if self.high < low else _varies()

    def __lt__(self, other: Any) -> bool:
        return not self >= other

    def __gt__(self, other: Any) -> bool:
        return not self <= other

    def __eq__(self, other: Any) -> bool:
        return _varies() if overlap(self, other) else False

    def __bool__(self) -> bool:
        return self != 0

    __radd__, __rmul__, __hash__ = __add__, __mul__, object.__hash__
    __rfloordiv__ = __rmod__ = __index__ = __getattr__ = _varies


def _between(low: int, high: int) -> Span | int:
    return low if low == high else Span(low, high)


def bounds(x: Any) -> tuple[int, int]:
    return (x.low, x.high) if isinstance(x, Span) else (x, x) if type(x) is int else _varies()


def overlap(a: Any, b: Any) -> bool:
    (low, high), (other_low, other_high) = bounds(a), bounds(b)
    return low <= other_high and other_low <= high


def has_span(values: tuple[Any, ...]) -> bool:
    return Span in map(type, values)


def runs(size: int, value_at: Callable[[Any], Any]) -> Iterator[tuple[int, int, Any]]:
    """(start, length, value) for runs of one value that cover range(size), in order."""
    pending = [(0, size)]
    while pending:
        start, stop = pending.pop()
        if stop - start <= SHORTEST_RUN:
            for index in range(start, stop):
                yield index, 1, value_at(index)
            continue
        try:
            value = value_at(Span(start, stop - 1))
            if isinstance(value, Span):
                raise Varies
        except Varies:
            middle = (start + stop) // 2
            pending += [(middle, stop), (start, middle)]
        else:
            yield start, stop - start, value
