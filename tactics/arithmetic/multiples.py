"""Where `n % w == 0`, write `n` as `w * q`. A reshape by an inferred axis is then a plain one."""

from collections.abc import Callable

from ...kernel import Fact, Term, normal, rules
from ...kernel.arithmetic import division
from ...kernel.binding import replace
from ...kernel.build import TRUE, ZERO, eq, implies, le, lt, variable
from ..context import Context
from ..derived import discharge, follows
from .bounds import bounds_in, exact_division
from .proofs import Proof


def with_named_quotient(
    context: Context, goal: Term, prove: Callable[[Context, Term], Fact | None]
) -> Fact | None:
    """A proof of a normal form that `prove` found with one exact quotient as a new variable."""
    bounds = bounds_in(context)
    for remainder, exact in bounds.equations.items():
        if remainder.op == "mod" and exact.claim is normal(eq(remainder, 0)):
            x, n = remainder.args
            if x.op == "var" and x.label in goal.free - n.free:
                return _Naming(context, x, n, exact).prove(goal, prove)
    return None


class _Naming:
    def __init__(self, context: Context, x: Term, n: Term, exact: Proof) -> None:
        self.context, self.exact = context, exact
        self.x, self.n, self.quotient = x, n, variable(f"{x.label.name}?")
        self.pairs = {x // n: self.quotient, x % n: ZERO, x: n * self.quotient}

    def prove(self, goal: Term, prove: Callable[[Context, Term], Fact | None]) -> Fact | None:
        sources = self._sources()
        key = (_Naming, self.x)
        if key not in self.context.cache:
            self.context.cache[key] = Context((), None, self.context.locals).assume(*sources)
        if not (fact := prove(self.context.cache[key], self._renamed(goal))):
            return None

        used = [(new, old) for new, old in sources.items() if new in fact.hypotheses]
        fact = discharge(fact, *[follows(new, old, self._law(old.conclusion)) for new, old in used])
        fact = follows(goal, fact, self._law(goal))
        fact = rules.specialize(fact, [self.quotient], [self.x // self.n])
        return discharge(fact, exact_division(self.x, self.n, self.exact).fact(), self.exact.fact())

    def _sources(self) -> dict[Term, Fact]:
        """Each fact in the new variable, with the fact that it comes from."""
        x, n, bounds = self.x, self.n, bounds_in(self.context)
        sign, old_sign = bounds.prove(normal(le(0, x // n))), normal(le(0, x))
        facts = [
            sign.fact() if sign and f.conclusion is old_sign else f for f in self.context.facts
        ]
        if not bounds.prove(normal(lt(0, n))):
            facts.append(follows(implies(eq(n, 0), eq(x // n, 0)), division(x, n)))
        return {new: f for f in facts if (new := self._renamed(f.conclusion)) is not TRUE}

    def _renamed(self, condition: Term) -> Term:
        return normal(replace(condition, self.pairs))

    def _law(self, condition: Term) -> Fact:
        return rules.rewrite(condition, list(self.pairs), list(self.pairs.values()))
