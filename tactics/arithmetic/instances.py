"""Instances of `all` facts: by matching table reads, and failing that at the terms at hand."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from ...kernel import INT, Term, make, normal, rules
from ...kernel.build import ZERO, cell, in_range
from ...kernel.polynomial import Polynomial, from_term, to_term
from .branch import Branch
from .polynomials import atoms_of, exact_quotient, negated, plus, shifted, split_on
from .proofs import Lemma, Proof, conditional


class Pattern(NamedTuple):
    """A place where the quantified index `k` occurs, as  scale * k + rest.

    If other indices are added there too, `k` is one digit of the whole, below `radix`, if set.
    """

    place: Any
    scale: Polynomial
    rest: Polynomial
    radix: Term | None = None

    def solve(self, value: Polynomial) -> Term:
        difference = plus(value, self.rest, -1)
        exact = exact_quotient(difference, self.scale)
        index = to_term(difference) // to_term(self.scale) if exact is None else to_term(exact)
        return normal(index % self.radix if self.radix else index)


@lru_cache(maxsize=1 << 13)
def places(atom: Term) -> list[tuple[Any, Term]]:
    """The integer arguments of a read, box or display, each with a name for its position."""
    if atom.op in ("finite", "value"):
        return places(atom.args[0])
    if atom.op == "read":
        head, arguments = atom, []
        while head.op == "read":
            head, index = head.args
            arguments.insert(0, index)
    elif atom.op in ("apply", "offset", "block"):
        head, *arguments = atom.args
    else:
        return []
    return [((atom.op, head, k), arg) for k, arg in enumerate(arguments) if arg.type == INT]


def _loose_parts(body: Term) -> Iterator[tuple[Term, Term]]:
    """Each subterm of a tube's body that mentions an index, with the tube's index as seen there."""
    stack, seen = [(body, 0)], set()
    while stack:
        node, depth = entry = stack.pop()
        if node.loose and entry not in seen:
            seen.add(entry)
            yield node, make("bound", label=depth)
            for position, arg in enumerate(node.args):
                stack.append((arg, depth + (node.op == "tube" and position == 1)))


def _pattern(place: Any, value: Term, index: Term) -> Pattern | None:
    scale, rest = split_on(from_term(value), index)
    if not scale or value.type != INT or to_term(scale).loose:
        return None
    radices = []
    for inner in [atom for atom in atoms_of(rest) if atom.loose]:
        stride, rest = split_on(rest, inner)
        if inner.op != "bound" or place is None or to_term(stride).loose or stride == scale:
            return None
        radices += filter(None, [exact_quotient(stride, scale)])
    radix = min(map(to_term, radices), key=lambda term: len(term.args), default=None)
    return Pattern(place, scale, rest, radix)


@lru_cache(maxsize=1 << 11)
def patterns_of(conditions: Term) -> tuple[list[Pattern], list[Term]]:
    """The patterns of a tube's index, and the indices at which its comparisons turn."""
    patterns, edges = [], []
    for node, index in _loose_parts(conditions.args[1]):
        patterns += filter(None, [_pattern(*place, index) for place in places(node)])
        if node.op in ("le", "eq") and (edge := _pattern(None, node.args[1], index)):
            edges += [edge.solve({})] + [edge.solve({(): -1})] * (node.op == "le")
    return patterns, edges


@lru_cache(maxsize=1 << 11)
def _sought_values(conditions: Term) -> list[Term]:
    """The `t` of each  table[k] == t  in a tube: where to use a fact that a table is onto."""
    values = []
    for node, _ in _loose_parts(conditions.args[1]):
        if node.op == "eq" and node.args[1].type == INT:
            sides = from_term(node.args[1])
            closed = {m: c for m, c in sides.items() if not any(atom.loose for atom in m)}
            loose = [c for m, c in sides.items() if m not in closed and m[0].op != "bound"]
            if loose in ([1], [-1]) and len(sides) == len(closed) + 1:
                values.append(to_term(negated(closed) if loose == [1] else closed))
    return values


@lru_cache(maxsize=1 << 13)
def instance(universal: Term, index: Term) -> Proof:
    conditions = universal.args[0]
    premises = [universal, *in_range(index, conditions.args[0])]
    return conditional(premises, cell(conditions, index), lambda: rules.element(conditions, index))


def element(universal: Proof, index: Term, inside: list[Proof]) -> Proof:
    """The instance at an index that is proved to be in range."""
    conditions = universal.claim.args[0]
    claim = normal(cell(conditions, index))
    return Proof(claim, lambda: rules.element(conditions, index), [universal, *inside])


def matched_instances(branch: Branch, limit: int) -> Iterator[Lemma]:
    if not branch.universals:
        return
    ground: dict[Any, dict[Term, int]] = {}
    for atom, generation in branch.atoms.items():
        if generation < limit:
            for place, argument in places(atom):
                ground.setdefault(place, {}).setdefault(argument, generation)

    for universal in branch.universals:
        for place in _places_in(universal):
            for argument, generation in ground.get(place, {}).items():
                for match in _matches(universal, place, argument):
                    yield match, generation + 1


@lru_cache(maxsize=1 << 11)
def _places_in(universal: Term) -> list[Any]:
    return list(dict.fromkeys(pattern.place for pattern in patterns_of(universal.args[0])[0]))


@lru_cache(maxsize=1 << 14)
def _matches(universal: Term, place: Any, argument: Term) -> list[Proof]:
    patterns = [pattern for pattern in patterns_of(universal.args[0])[0] if pattern.place == place]
    indices = dict.fromkeys(pattern.solve(from_term(argument)) for pattern in patterns)
    return [instance(universal, index) for index in indices]


def guessed_instances(branch: Branch, limit: int) -> Iterator[Lemma]:
    """Instances where a comparison turns, and if nothing matches, at the indices at hand."""
    if not branch.universals:
        return
    sought: dict[Term, int] = {}
    witnesses: dict[Term, int] = {}
    variables: dict[Term, int] = {}
    matched = set()
    for atom, generation in branch.atoms.items():
        if atom.op in ("first", "all") and not generation:
            sought.update(dict.fromkeys(_sought_values(atom.args[0]), 0))
        if atom.op in ("first", "block"):
            witnesses[atom] = generation
        if atom.op == "var" and atom.type == INT:
            variables[atom] = 1
        if not generation:
            matched.update(place for place, _ in places(atom))

    for universal in branch.universals:
        conditions, own = universal.args[0], branch.atoms.get(universal, 0)
        patterns, edges = patterns_of(conditions)
        ends = {ZERO: 1, to_term(shifted(from_term(conditions.args[0]), -1)): 1}
        indices = dict.fromkeys(edges, 0)
        if patterns:
            is_matched = any(pattern.place in matched for pattern in patterns)
            indices = {end: 1 + is_matched for end in ends} | indices
        elif conditions.args[1].op == "not" and conditions.args[1].args[0].op == "all":
            indices = witnesses | sought | indices  # each instance brings in a witness
        else:
            indices = variables | ends | witnesses | sought | indices
        for index, generation in indices.items():
            if max(generation, own) < limit:
                yield instance(universal, index), max(generation, own) + 1
