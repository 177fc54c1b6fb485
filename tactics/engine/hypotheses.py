"""Equations among the known facts, quantified ones too, as rules that rewrite an atom."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...kernel import BOOL, INT, Fact, Term, Variable, normal, rules
from ...kernel import polynomial as ring
from ...kernel.binding import substitute
from ...kernel.build import eq
from ...kernel.normal_form import negate
from ...kernel.polynomial import from_term, to_term
from ..context import Context
from ..derived import follows
from .nests import new_index
from .pairing import guesses, reads
from .rewriting import Attempt, Rewrite, meet_hypotheses
from .solving import solve
from .views import FOLDS, atoms, cell_at, features, head, is_about_indices, split_read, subterms


class Rule(NamedTuple):
    fact: Fact
    route: tuple[Term, ...]  # the conditions inside the fact, down to the equation
    sizes: dict[Term, Term]
    left: Term
    right: Term
    recurs: bool  # the right side reads the same tensor, so applying it need not simplify


def _equations(
    route: tuple[Term, ...], sizes: dict[Term, Term]
) -> Iterator[tuple[tuple[Term, ...], dict[Term, Term]]]:
    condition = route[-1]
    if "eq" not in features(condition):
        return
    if condition.op == "eq":
        yield route, sizes
    elif condition.op == "all":
        index, tube = new_index("h", len(sizes)), condition.args[0]
        yield from _equations((*route, cell_at(tube, index)), {**sizes, index: tube.args[0]})
    elif condition.op in ("and", "or"):
        for part in condition.args:
            # An equation between indices among alternatives is a case, not a definition.
            if condition.op == "and" or not is_about_indices(part) or part.op != "eq":
                yield from _equations((*route, part), sizes)


def _orientations(condition: Term) -> Iterator[tuple[Term, Term]]:
    """Each atom that the equation gives outright, with its value."""
    if condition.args[0].type == BOOL:
        one, other = condition.args
        yield from [pair for pair in ((one, other), (other, one)) if head(pair[0])]
        return
    polynomial = from_term(condition.args[1])
    for monomial, coefficient in polynomial.items():
        if len(monomial) == 1:
            rest = {m: c for m, c in polynomial.items() if m != monomial}
            value = to_term(ring.scale(rest, Fraction(-1, coefficient)))
            if monomial[0].type.accepts(value.type):
                yield monomial[0], value


def _is_usable(left: Term, right: Term, sizes: dict[Term, Term]) -> bool:
    if not {index.label for index in sizes} & right.free <= left.free or left in subterms(right):
        return False
    if sizes:
        return left.op in FOLDS or head(left) is not None
    if left.type == INT and is_about_indices(left):
        return left.op == "var" and all(atom.op == "var" for atom in atoms(right))
    # In `x[i] == max(x)` it is the fold that gets simpler.
    return not any(node.op in FOLDS and head(left) in node.free for node in subterms(right))


def rules_from(fact: Fact, preferred: Term | None = None) -> list[Rule]:
    """One rule for each equation in a fact. It rewrites `preferred` if it can, else the side
    that reads as a name for the other."""

    def is_preferred(atom: Term) -> bool:
        source = head(atom)
        return atom is preferred or source is not None and source == (preferred and preferred.label)

    found = []
    for route, sizes in _equations((fact.conclusion,), {}):
        ways = []
        for left, right in _orientations(route[-1]):
            if is_preferred(left) or _is_usable(left, right, sizes):
                recurs = bool(sizes) and head(left) in right.free and not is_preferred(left)
                defines = not recurs and all(index in sizes for index in split_read(left)[1])
                merit = (is_preferred(left), head(left) is not None, not recurs, defines)
                ways.append(
                    (*merit, left.depth, left.key, Rule(fact, route, sizes, left, right, recurs))
                )
        if ways:
            found.append(max(ways, key=lambda way: way[:-1])[-1])
    return found


def _key(atom: Term) -> Variable | str:
    return head(atom) or atom.op


def rules_in(context: Context) -> dict[Variable | str, list[Rule]]:
    if "rules" not in context.cache:
        inherited = rules_in(context.parent) if context.parent else {}
        own = [rule for fact in context.own_facts for rule in rules_from(fact)]
        context.cache["rules"] = _with_rules(inherited, own)
    return context.cache["rules"]


def _with_rules(
    table: dict[Variable | str, list[Rule]], new: Sequence[Rule]
) -> dict[Variable | str, list[Rule]]:
    for rule in new:
        table = {**table, _key(rule.left): [*table.get(_key(rule.left), []), rule]}
    return table


def with_rewrites(context: Context, rewrites: Sequence[tuple[Term, Fact]]) -> Context:
    """A context in which each fact rewrites its given left side, and never the other way."""
    extended = context.know(*[fact for _, fact in rewrites])
    given = {fact.conclusion for _, fact in rewrites}
    others = [r for rs in rules_in(context).values() for r in rs if r.fact.conclusion not in given]
    own = [rule for left, fact in rewrites for rule in rules_from(fact, normal(left))]
    extended.cache["rules"] = _with_rules({}, [*own, *others])
    return extended


def _instance(
    context: Context, rule: Rule, at: dict[Variable, Term], attempt: Attempt
) -> Fact | None:
    """The rule's equation at these indices, with its ranges and conditions proved."""
    fact, indices = rule.fact, iter(rule.sizes)
    for outer, inner in zip(rule.route, rule.route[1:], strict=False):
        wanted = normal(substitute(inner, at))
        if outer.op == "all":
            step = rules.element(normal(substitute(outer.args[0], at)), at[next(indices).label])
        else:
            others = [part for part in outer.args if outer.op == "or" and part is not inner]
            conditions = [negate(normal(substitute(part, at))) for part in others]
            step = rules.logic([fact.conclusion, *conditions], wanted)
        known = fact

        def prove(where: Context, condition: Term, known: Fact = known) -> Fact | None:
            return known if condition is known.conclusion else attempt(where, condition)

        proved = meet_hypotheses(context, step, prove)
        if proved is None:
            return None
        fact = proved
    return fact


def _matches(rule: Rule, atom: Term) -> Iterator[dict[Variable, Term]]:
    if not rule.sizes:
        yield {}
        return
    variables = frozenset(index.label for index in rule.sizes)
    for differences in guesses(reads(rule.left, variables), reads(atom, None), variables):
        yield solve(differences, rule.sizes)


def apply_rule(
    context: Context, atom: Term, attempt: Attempt, busy: set[int], recurring: bool = False
) -> tuple[Rewrite, int] | None:
    """The first rule that rewrites this atom, and a token for it. Rules in `busy` are skipped,
    so that equations that refer to each other cannot loop."""
    for rule in rules_in(context).get(_key(atom), ()):
        if id(rule) in busy or rule.left.op != atom.op or rule.recurs != recurring:
            continue
        for at in _matches(rule, atom):
            if normal(substitute(rule.left, at)) is not atom:
                continue
            busy.add(id(rule))
            try:
                fact = _instance(context, rule, at, attempt)
            finally:
                busy.discard(id(rule))
            if fact is not None:
                right = normal(substitute(rule.right, at))
                return Rewrite(atom, right, follows(eq(atom, right), fact)), id(rule)
    return None


def inverse_tables(context: Context) -> list[tuple[Term, Term]]:
    """The tables p and q, both ways round, of each fact `p[q[i]] == i`."""
    pairs = [
        (rule.left.args[0], rule.left.args[1].args[0])
        for group in rules_in(context).values()
        for rule in group
        if rule.left.op == "read"
        and rule.left.args[1].op == "read"
        and rule.left.args[1].args[1] is rule.right
    ]
    return [*pairs, *[(q, p) for p, q in pairs]]
