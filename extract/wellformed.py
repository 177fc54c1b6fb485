"""What a program needs besides its theorem: reads in range, and shapes that agree.

The kernel's tensors are total functions, so a theorem alone does not say this. Each definition
that a program reaches has one more theorem in the module's certificate, as has the statement.
"""

from collections.abc import Iterator, Sequence

from ..kernel import Fact, Term, Theorem, normal, rules, work_limit
from ..kernel.build import TRUE, and_, cell
from ..kernel.facts import Statement
from ..syntax import is_generated, obligations_of, show
from ..syntax.shapes import parameters_of, variables_in
from .errors import ExtractionError


def conditions(theorem: Theorem) -> list[Statement]:
    """The statements that make the theorem's program, and its checks, well formed."""
    statement = (*theorem.parameters, *theorem.hypotheses, theorem.claim)
    found: dict[Term, None] = {}
    _inspect(statement, theorem.parameters, found)
    result = [_condition(theorem.name, theorem.parameters, theorem.hypotheses, statement)]
    for definition in found:
        assumed = [definition.args[2]]
        result.append(
            _condition(definition.label, parameters_of(definition), assumed, [definition])
        )
    return [each for each in result if each.claim.args]


def _condition(
    name: str, parameters: Sequence[Term], hypotheses: Sequence[Term], terms: Sequence[Term]
) -> Statement:
    names = [parameter.label.name for parameter in parameters]
    closed = [obligation.closed() for term in terms for obligation in obligations_of(term, names)]
    needed = dict.fromkeys(each for each in closed if normal(each) is not TRUE)
    claim = and_(*needed)
    inputs = [each for each in variables_in([claim]) if each not in parameters]  # of lambdas
    return Statement(f"{name} is well formed", (*parameters, *inputs), tuple(hypotheses), claim)


def _inspect(terms: Sequence[Term], parameters: Sequence[Term], found: dict[Term, None]) -> None:
    """Collect the user's definitions, and refuse what only a forged certificate can hold."""
    for part in _parts(terms):
        if part.op == "define" and not is_generated(part) and part not in found:
            body, result, requires, *own = part.args
            _inspect([body, *result.args, requires, *own], own, found)
            found[part] = None
        elif part.op == "var" and part.label.kind != "opaque":
            if part not in parameters or part.label.name.startswith("#"):
                raise ExtractionError(f"{part.label.name!a} is not a parameter as it was declared")
        elif part.op in ("value", "logit"):
            # A float cannot hold the value half of -inf, which operations never look at.
            raise ExtractionError("the statement takes a Logit apart")


def _parts(terms: Sequence[Term]) -> Iterator[Term]:
    seen, stack = set(), list(terms)
    while stack:
        if (part := stack.pop()) not in seen:
            seen.add(part)
            yield part
            stack += () if part.op == "define" else part.args


def is_proof_of(theorem: Theorem, statement: Statement) -> bool:
    same_premises = (theorem.parameters, theorem.hypotheses) == statement[1:3]
    return same_premises and theorem.claim is statement.claim


def prove(statement: Statement, seconds: float) -> Theorem:
    from ..tactics.conditions import prove_condition
    from ..tactics.context import Context
    from ..tactics.deadline import OutOfTime, time_limit
    from ..tactics.derived import follows, implication
    from ..tactics.engine import Unproved

    def closed(context: Context, claim: Term) -> Fact:
        if claim.op == "all":
            size = claim.args[0].args[0]
            index, inner = context.enter(size)
            return rules.generalize(index, size, closed(inner, cell(claim.args[0], index)))
        if claim.op == "or" and len(claim.args) == 2 and claim.args[0].op == "not":
            premise = claim.args[0].args[0]
            return implication(premise, closed(context.assume(premise), claim.args[1]))
        try:
            with time_limit(seconds):
                return prove_condition(context, claim)
        except (Unproved, OutOfTime):
            raise ExtractionError(
                f"cannot prove that {statement.name}: it needs `{show(claim)}`"
            ) from None

    with work_limit():
        context = Context().assume(*rules.premises(statement))
        parts = [closed(context, part) for part in statement.claim.args]
        return rules.theorem(*statement, follows(statement.claim, *parts))
