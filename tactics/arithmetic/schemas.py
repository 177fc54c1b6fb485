"""Laws of division, each proved once for variables and then used at any terms."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf

from ...kernel import Fact, KernelError, Term, normal, rules
from ...kernel.build import TRUE, eq, le, lt, not_, variable
from .branch import Branch
from .proofs import Proof, supposed
from .search import Effort, Search

Statement = tuple[Sequence[Term], Term]  # conditions, and what follows from them
Prover = Callable[[Term], Proof | None]


class Schema:
    def __init__(self, statement: Callable[..., Statement]) -> None:
        self.statement = statement

    @cached_property
    def general(self) -> tuple[list[Term], Fact]:
        code = self.statement.__code__
        variables = [variable(f"?{name}") for name in code.co_varnames[: code.co_argcount]]
        conditions, conclusion = self.statement(*variables)
        branch = Branch()
        for condition in conditions:
            branch.add(supposed(normal(condition), 0))
        if not (proof := Search(branch, Effort(inf, inf, 3)).prove(normal(conclusion))):
            raise KernelError(f"the law {self.statement.__name__} was not proved")
        return variables, proof.fact()

    def use(self, prove: Prover, *values: Term) -> Proof | None:
        """The conclusion at these values, if `prove` proves the conditions there."""
        conditions, conclusion = self.statement(*values)
        premises = []
        for condition in map(normal, conditions):
            if condition is not TRUE:
                if not (premise := prove(condition)):
                    return None
                premises.append(premise)

        def derive() -> Fact:
            variables, general = self.general
            return rules.specialize(general, variables, values)

        return Proof(normal(conclusion), derive, premises)


@Schema
def quotient_at_most(x: Term, n: Term, k: Term) -> Statement:
    return [lt(0, n), lt(x, n * k + n)], le(x // n, k)


@Schema
def quotient_at_least(x: Term, n: Term, k: Term) -> Statement:
    return [lt(0, n), le(n * k, x)], le(k, x // n)


@Schema
def quotient_is_natural(x: Term, n: Term) -> Statement:
    return [le(0, n), le(0, x)], le(0, x // n)


@Schema
def remainder_is_natural(x: Term, n: Term) -> Statement:
    return [le(0, n), le(0, x)], le(0, x % n)


@Schema
def factor_is_positive(a: Term, b: Term) -> Statement:
    return [le(0, a), lt(0, a * b)], lt(0, a)


@Schema
def quotient_in_range(x: Term, n: Term, k: Term) -> Statement:
    return [lt(x, n * k + n), le(n * k, x)], eq(x // n, k)


@Schema
def remainder_in_range(x: Term, n: Term, k: Term) -> Statement:
    return [lt(x, n * k + n), le(n * k, x)], eq(x % n, x - n * k)


@Schema
def quotient_of_multiple(q: Term, n: Term, r: Term) -> Statement:
    return [not_(eq(n, 0))], eq((q * n + r) // n, q + r // n)


@Schema
def remainder_of_multiple(q: Term, n: Term, r: Term) -> Statement:
    return [], eq((q * n + r) % n, r % n)


@Schema
def quotient_reflected(y: Term, n: Term) -> Statement:
    return [lt(0, n)], eq((-y - 1) // n, -(y // n) - 1)


@Schema
def remainder_reflected(y: Term, n: Term) -> Statement:
    return [lt(0, n)], eq((-y - 1) % n, n - 1 - y % n)


@Schema
def quotient_cancels(g: Term, y: Term, r: Term, m: Term) -> Statement:
    return [lt(r, g), le(0, r), le(0, m)], eq((g * y + r) // (g * m), y // m)


@Schema
def remainder_cancels(g: Term, y: Term, r: Term, m: Term) -> Statement:
    return [lt(r, g), le(0, r), le(0, m)], eq((g * y + r) % (g * m), g * (y % m) + r)


@Schema
def quotients_compose(y: Term, a: Term, b: Term) -> Statement:
    return [le(0, a), le(0, b)], eq(y // a // b, y // (a * b))


@Schema
def middle_digit(y: Term, a: Term, b: Term) -> Statement:
    return [le(0, a), le(0, b)], eq(y % (a * b) // a, y // a % b)


@Schema
def digits_join(y: Term, a: Term, b: Term) -> Statement:
    return [le(0, a), le(0, b)], eq(a * (y // a % b) + y % a, y % (a * b))
