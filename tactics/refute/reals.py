"""Arithmetic that is never wrong: rationals are exact, and other reals are enclosed in intervals.

A comparison gives True, False, or None where the intervals cannot tell. `decimal` supplies
directed rounding, correctly rounded exp, ln and sqrt, and exponents wide enough for exp(-1e9).
"""

from collections.abc import Callable
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import lru_cache
from math import isqrt

from .errors import TooLarge, Undecided
from .spans import Span

DIGITS = 50
MAX_BITS = 1 << 13

_DOWN = Context(DIGITS, ROUND_FLOOR, MIN_EMIN, MAX_EMAX, traps=[])
_UP = Context(DIGITS, ROUND_CEILING, MIN_EMIN, MAX_EMAX, traps=[])


class Interval:
    """One real number, known to lie between `low` and `high`.

    The same operation on the same operands returns the same object while it is cached, so
    `is` recognises most of the equalities that the bounds alone could never show.
    """

    __slots__ = ("low", "high")

    def __init__(self, low: Decimal, high: Decimal) -> None:
        if not (low.is_finite() and high.is_finite()):
            raise TooLarge("a number is too large to evaluate")
        self.low, self.high = low, high

    def middle(self) -> Decimal:
        """A point of the interval: zero if it is one, so that rounding noise is never shown."""
        if self.low <= 0 <= self.high:
            return Decimal(0)
        return _UP.divide(_UP.add(self.low, self.high), 2)

    def __float__(self) -> float:
        return float(self.middle())

    def __repr__(self) -> str:
        return show_number(self)


Number = int | Fraction | Interval
Truth = bool | None

_cached = lru_cache(maxsize=1 << 14)


def show_number(x: Number, digits: int = 12) -> str:
    """A rational exactly, any other real to `digits` significant digits."""
    if isinstance(x, Fraction):
        decimal = _UP.divide(x.numerator, x.denominator)
        return f"{decimal:g}" if decimal == x and len(decimal.as_tuple().digits) <= 12 else str(x)
    if not isinstance(x, Interval):
        return str(x)
    rounded = Context(digits, None, MIN_EMIN, MAX_EMAX, traps=[]).plus(x.middle())
    mantissa, e, exponent = f"{rounded:g}".partition("e")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").removesuffix(".")
    return mantissa + e + exponent


def enclose(x: Number) -> Interval:
    if isinstance(x, Interval):
        return x
    return Interval(
        _DOWN.divide(x.numerator, x.denominator), _UP.divide(x.numerator, x.denominator)
    )


def _tidy(x: int | Fraction) -> Number:
    """Whole numbers stay `int`, which is fast, and fractions that outgrow use become intervals."""
    if isinstance(x, Span):
        return x
    if x.numerator.bit_length() + x.denominator.bit_length() > MAX_BITS:
        if x.denominator == 1:
            raise TooLarge("a number is too large to evaluate")
        return enclose(x)
    return x.numerator if x.denominator == 1 else x


def add(a: Number, b: Number) -> Number:
    if isinstance(a, Interval) or isinstance(b, Interval):
        return b if a == 0 else a if b == 0 else _add(a, b)
    return a + b if type(a) is int and type(b) is int else _tidy(a + b)


@_cached
def _add(a: Number, b: Number) -> Interval:
    a, b = enclose(a), enclose(b)
    return Interval(_DOWN.add(a.low, b.low), _UP.add(a.high, b.high))


def multiply(a: Number, b: Number) -> Number:
    if isinstance(a, Interval) or isinstance(b, Interval):
        return 0 if a == 0 or b == 0 else b if a == 1 else a if b == 1 else _multiply(a, b)
    return _tidy(a * b)


@_cached
def _multiply(a: Number, b: Number) -> Interval:
    a, b = enclose(a), enclose(b)
    if a.low >= 0 and b.low >= 0:
        return Interval(_DOWN.multiply(a.low, b.low), _UP.multiply(a.high, b.high))
    corners = [(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return Interval(
        min([_DOWN.multiply(x, y) for x, y in corners]),
        max([_UP.multiply(x, y) for x, y in corners]),
    )


def _sign(x: Number) -> int:
    """For the functions that jump or change their formula at zero."""
    if not isinstance(x, Interval):
        return (x > 0) - (x < 0)
    if x.low <= 0 <= x.high:
        raise Undecided("a value is too close to zero to tell whether it is zero")
    return 1 if x.low > 0 else -1


@_cached
def inverse(x: Number) -> Number:
    if _sign(x) == 0:
        return 0
    if isinstance(x, Interval):
        return Interval(_DOWN.divide(1, x.high), _UP.divide(1, x.low))
    return _tidy(Fraction(x.denominator, x.numerator))


def _increasing(function: Callable[[Decimal], Decimal], x: Number) -> Interval:
    """The image under a function that `decimal` rounds to the nearest, hence the extra step."""
    x = enclose(x)
    low = function(x.low)
    high = low if x.low == x.high else function(x.high)
    return Interval(_DOWN.next_minus(low), _UP.next_plus(high))


@_cached
def exp(x: Number) -> Number:
    return 1 if x == 0 else _increasing(_UP.exp, x)


@_cached
def log(x: Number) -> Number:
    return 0 if x == 1 or _sign(x) <= 0 else _increasing(_UP.ln, x)


@_cached
def sqrt(x: Number) -> Number:
    if isinstance(x, Interval):
        if x.high <= 0:
            return 0
        return _increasing(_UP.sqrt, Interval(max(x.low, Decimal(0)), x.high))
    if x <= 0:
        return 0
    root = Fraction(isqrt(x.numerator), isqrt(x.denominator))
    return _tidy(root) if root * root == x else _increasing(_UP.sqrt, x)


@_cached
def tanh(x: Number) -> Number:
    if less_equal(0, x) is False:
        return multiply(-1, tanh(multiply(-1, x)))  # keeps the exponential from overflowing
    return add(-1, multiply(2, inverse(add(1, exp(multiply(-2, x))))))


def less_equal(a: Number, b: Number) -> Truth:
    if not (isinstance(a, Interval) or isinstance(b, Interval)):
        return a <= b
    if a is b:
        return True
    a, b = enclose(a), enclose(b)
    return True if a.high <= b.low else False if b.high < a.low else None


def less(a: Number, b: Number) -> Truth:
    return negate(less_equal(b, a))


def equal(a: Number, b: Number) -> Truth:
    if not (isinstance(a, Interval) or isinstance(b, Interval)):
        return a == b
    return both(less_equal(a, b), less_equal(b, a))


def maximum(a: Number, b: Number) -> Number:
    ordered = less_equal(a, b)
    if ordered is not None:
        return b if ordered else a
    a, b = enclose(a), enclose(b)
    return Interval(max(a.low, b.low), max(a.high, b.high))


def either(a: Number, b: Number) -> Number:
    """A number that is `a` or `b`, it is not known which."""
    if equal(a, b):
        return a
    a, b = enclose(a), enclose(b)
    return Interval(min(a.low, b.low), max(a.high, b.high))


def negate(p: Truth) -> Truth:
    return None if p is None else not p


def both(p: Truth, q: Truth) -> Truth:
    return False if p is False or q is False else p and q


def certain(p: Truth) -> bool:
    if p is None:
        raise Undecided("two values are too close to tell whether they are equal")
    return p
