"""Laws of division, each proved once for variables and then used at any terms."""

import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

from ...kernel import Fact, KernelError, Term, normal, rules
from ...kernel.build import TRUE, eq, le, lt, not_, variable
from .branch import Branch
from .laws import as_clause
from .proofs import Proof, supposed
from .search import Effort, Search

Prover = Callable[[Term], Proof | None]


class Statement(NamedTuple):
    conditions: Sequence[Term]
    conclusion: Term
    uses: Sequence[tuple] = ()  # each an earlier law and its values, to shorten the search


class Schema:
    def __init__(self, statement: Callable[..., Statement]) -> None:
        self.statement = statement

    @cached_property
    def _variables(self) -> list[Term]:
        return [variable(f"?{name}") for name in inspect.signature(self.statement).parameters]

    @cached_property
    def general(self) -> Fact:
        conditions, conclusion, uses = self.statement(*self._variables)
        branch = Branch()
        for condition in conditions:
            branch.add(supposed(normal(condition), 0))
        for law, *values in uses:
            branch.add(as_clause(law.instance(values)))
        if not (proof := Search(branch, Effort(inf, inf, 3)).prove(normal(conclusion))):
            raise KernelError(f"the law {self.statement.__name__} was not proved")
        return proof.fact()

    def instance(self, values: Sequence[Term]) -> Fact:
        return rules.specialize(self.general, self._variables, values)

    def use(self, prove: Prover, *values: Term) -> Proof | None:
        """The conclusion at these values, if `prove` proves the conditions there."""
        conditions, conclusion, _ = self.statement(*values)
        premises = []
        for condition in map(normal, conditions):
            if condition is not TRUE:
                if not (premise := prove(condition)):
                    return None
                premises.append(premise)
        return Proof(normal(conclusion), lambda: self.instance(values), premises)


@Schema
def quotient_at_most(x: Term, n: Term, k: Term) -> Statement:
    return Statement([lt(0, n), lt(x, n * k + n)], le(x // n, k))


@Schema
def quotient_at_least(x: Term, n: Term, k: Term) -> Statement:
    return Statement([lt(0, n), le(n * k, x)], le(k, x // n))


@Schema
def quotient_is_natural(x: Term, n: Term) -> Statement:
    return Statement([le(0, n), le(0, x)], le(0, x // n))


@Schema
def remainder_is_natural(x: Term, n: Term) -> Statement:
    return Statement([le(0, n), le(0, x)], le(0, x % n))


@Schema
def factor_is_positive(a: Term, b: Term) -> Statement:
    return Statement([le(0, a), lt(0, a * b)], lt(0, a))


@Schema
def quotient_in_range(x: Term, n: Term, k: Term) -> Statement:
    return Statement([lt(x, n * k + n), le(n * k, x)], eq(x // n, k))


@Schema
def remainder_in_range(x: Term, n: Term, k: Term) -> Statement:
    uses = [(quotient_in_range, x, n, k)]
    return Statement([lt(x, n * k + n), le(n * k, x)], eq(x % n, x - n * k), uses)


@Schema
def quotient_of_multiple(q: Term, n: Term, r: Term) -> Statement:
    return Statement([not_(eq(n, 0))], eq((q * n + r) // n, q + r // n))


@Schema
def remainder_of_multiple(q: Term, n: Term, r: Term) -> Statement:
    uses = [(quotient_of_multiple, q, n, r)]
    return Statement([], eq((q * n + r) % n, r % n), uses)


@Schema
def quotient_reflected(y: Term, n: Term) -> Statement:
    return Statement([lt(0, n)], eq((-y - 1) // n, -(y // n) - 1))


@Schema
def remainder_reflected(y: Term, n: Term) -> Statement:
    return Statement([lt(0, n)], eq((-y - 1) % n, n - 1 - y % n))


@Schema
def quotient_cancels(g: Term, y: Term, r: Term, m: Term) -> Statement:
    return Statement([lt(r, g), le(0, r), le(0, m)], eq((g * y + r) // (g * m), y // m))


@Schema
def remainder_cancels(g: Term, y: Term, r: Term, m: Term) -> Statement:
    uses = [(quotient_cancels, g, y, r, m)]
    return Statement(
        [lt(r, g), le(0, r), le(0, m)], eq((g * y + r) % (g * m), g * (y % m) + r), uses
    )


@Schema
def quotients_compose(y: Term, a: Term, b: Term) -> Statement:
    return Statement([le(0, a), le(0, b)], eq(y // a // b, y // (a * b)))


@Schema
def digits_join(y: Term, a: Term, b: Term) -> Statement:
    uses = [(quotients_compose, y, a, b)]
    return Statement([le(0, a), le(0, b)], eq(a * (y // a % b) + y % a, y % (a * b)), uses)


@Schema
def middle_digit(y: Term, a: Term, b: Term) -> Statement:
    uses = [(digits_join, y, a, b), (quotient_in_range, y % (a * b), a, y // a % b)]
    return Statement([le(0, a), le(0, b)], eq(y % (a * b) // a, y // a % b), uses)
