"""Matching a statement against a term as they are written, up to sizes and index arithmetic.

A match is only a guess at an instance: the kernel checks whatever is built from it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache

from ...kernel import INT, Term, Variable, make, normal
from ...kernel.binding import substitute
from ...kernel.build import ONE, TRUE, ZERO, bind, cell, eq, variable
from ...syntax import explicit_arguments, operation, shape_of, simplify_size, view
from ..conditions import try_condition
from ..context import Context
from ..deadline import check_time
from .axes import indexed
from .equations import same_cells

Values = dict[Variable, Term]
COERCIONS = ("as_logit", "as_real")


def uncoerced(term: Term) -> Term:
    """A term without the conversions between Real and Logit that the elaborator put around it."""
    while term.op == "call" and (seen := view(term)) and seen.name in COERCIONS:
        term = seen.operands[0]
    return term


def match(
    context: Context, pairs: Iterable[tuple[Term, Term]], unknowns: Iterable[Term], given: Values
) -> Values | None:
    """Values for the unknowns that make each pattern its term, starting from those given."""
    matcher = _Matcher({u.label: u for u in unknowns}, dict(given))
    for label, value in given.items():
        matcher.expect_shape(matcher.unknowns[label], value, context)
    if all(matcher.match(context, *pair) for pair in pairs) and matcher.solve_indices():
        return matcher.values
    return None


def agree(context: Context, left: Term, right: Term) -> bool:
    """Whether two terms are written alike, but for names, sizes and index arithmetic."""
    return match(context, [(left, right)], (), {}) is not None


def interchangeable(context: Context, left: Term, right: Term) -> bool:
    """Whether two terms agree, or have one shape and one normal form."""
    return agree(context, left, right) or same_normal_form(context, left, right)


def same_normal_form(context: Context, left: Term, right: Term) -> bool:
    comparable = left.type.accepts(right.type) or right.type.accepts(left.type)
    if not comparable or left.type.inputs or normal(same_cells(left, right)) is not TRUE:
        return False
    pairs = zip(shape_of(left), shape_of(right), strict=True)
    return all(try_condition(context, eq(a, b)) for a, b in pairs)


def fill(term: Term, values: Mapping[Variable, Term]) -> Term:
    """Substitute, and read a value that is a tube at once: x[t] becomes e(t), not [e(i) …][t]."""
    tubes = {label for label, value in values.items() if value.op == "tube"}
    done: dict[Term, Term] = {}

    def walk(node: Term) -> Term:
        if node.free.isdisjoint(tubes) or node.op == "var":
            return substitute(node, values)
        if node not in done:
            args = [walk(arg) for arg in node.args]
            reads_value = node.op == "read" and indexed(node)[0].label in tubes
            done[node] = cell(*args) if reads_value else make(node.op, *args, label=node.label)
        return done[node]

    return walk(term)


class _Matcher:
    def __init__(self, unknowns: dict[Variable, Term], values: Values) -> None:
        self.unknowns, self.values = unknowns, values
        self.indices: list[tuple[Context, Term, Term]] = []  # integers that must be equal
        self.binders: dict[Term, tuple[Term, str]] = {}  # of the pattern: size and name
        self.matched: set[tuple[Term, Term]] = set()

    def open_in(self, pattern: Term) -> set[Variable]:
        found = {x for x in pattern.free if x in self.unknowns and x not in self.values}
        if found and not pattern.free.isdisjoint(self.values):
            found &= substitute(pattern, self.values).free  # a known variable's sizes do not count
        return found

    def match(self, context: Context, pattern: Term, term: Term) -> bool:
        if (pattern, term) in self.matched or (pattern is term and not self.open_in(pattern)):
            return True
        if pattern.type == term.type == INT:
            self.indices.append((context, pattern, term))
            return True
        found = self._match_node(context, pattern, term)
        if found:
            self.matched.add((pattern, term))
        return found

    def _match_node(self, context: Context, pattern: Term, term: Term) -> bool:
        if pattern.op == "var" and pattern.label in self.unknowns:
            if pattern.label in self.values:
                return self.match(context, uncoerced(self.values[pattern.label]), term)
            return self._assign(context, pattern, term)
        bare_pattern, bare_term = uncoerced(pattern), uncoerced(term)
        if bare_pattern is not pattern or bare_term is not term:
            return self.match(context, bare_pattern, bare_term)

        saved = dict(self.values), list(self.indices), set(self.matched)
        if self._match_parts(context, pattern, term):
            return True
        self.values, self.indices, self.matched = saved
        if self._abstracts(context, pattern, term):
            return True
        if self.open_in(pattern) or pattern.type.rank or term.type.rank:
            return False
        pattern = fill(pattern, self.values)
        return "call" not in (pattern.op, term.op) and normal(pattern) is normal(term)

    def _match_parts(self, context: Context, pattern: Term, term: Term) -> bool:
        if pattern.op != term.op or pattern.type.rank != term.type.rank:
            return False
        if pattern.op == "call":
            pairs = _paired_arguments(pattern, term)
            return pairs is not None and all(self.match(context, *pair) for pair in pairs)
        if pattern.op == "tube":
            index, inner = context.enter(term.args[0])
            self.binders[index] = (term.args[0], term.label)
            self.indices.append((context, pattern.args[0], term.args[0]))
            return self.match(inner, cell(pattern, index), cell(term, index))
        if pattern.label != term.label or len(pattern.args) != len(term.args):
            return False
        pairs = zip(pattern.args, term.args, strict=True)
        return pattern.op == "var" or all(self.match(context, *pair) for pair in pairs)

    def _assign(self, context: Context, unknown: Term, term: Term) -> bool:
        if term.type.sort == "Logit" != unknown.type.sort:
            term = uncoerced(term)
        elif unknown.type.sort == "Logit" and term.type.sort in ("Real", "Int"):
            term = operation("as_logit", term)
        escapes = any(index.label in term.free for index in self.binders)
        if escapes or not unknown.type.accepts(term.type):
            return False
        self.values[unknown.label] = term
        self.expect_shape(unknown, term, context)
        return True

    def expect_shape(self, unknown: Term, value: Term, context: Context) -> None:
        if unknown.type.rank and not unknown.type.inputs:
            sizes = zip(unknown.args, shape_of(value), strict=False)
            self.indices += [(context, *pair) for pair in sizes]
        if value.op == "var" and len(unknown.args) == len(value.args):
            # A function's sizes, and the bound of a Fin, are known only from its notes.
            extra = zip(unknown.args, value.args, strict=True)
            self.indices += [(context, a, b) for a, b in extra if self.open_in(a)]

    def _abstracts(self, context: Context, pattern: Term, term: Term) -> bool:
        """x[i, j], for an unknown x and the pattern's own indices, matches any cell."""
        tensor, indices = indexed(pattern)
        if not indices or tensor.op != "var" or tensor.label not in self.unknowns:
            return False
        if tensor.label in self.values:
            value = self.values[tensor.label]
            return value.op == "tube" and self.match(context, fill(pattern, self.values), term)
        if len(set(indices)) < len(indices) or not all(i in self.binders for i in indices):
            return False
        for index in reversed(indices):
            term = bind(index, self.binders[index][0], term, self.binders[index][1])
        return self._assign(context, tensor, term)

    def solve_indices(self) -> bool:
        """Find the unknown integers, surest way first, then see that the integers are equal."""
        ways = (self._solve_bare, self._solve_linear, self._solve_by_parts)
        while any(way(*item) for way in ways for item in self.indices if self.open_in(item[1])):
            check_time()
        for context, pattern, term in dict.fromkeys(self.indices):
            if self.open_in(pattern):
                return False
            if not try_condition(context, eq(fill(pattern, self.values), term)):
                return False
        return True

    def _solve_bare(self, context: Context, pattern: Term, term: Term) -> bool:
        is_unknown = pattern.op == "var" and pattern.label in self.open_in(pattern)
        return is_unknown and self._assign(context, pattern, term)

    def _solve_linear(self, context: Context, pattern: Term, term: Term) -> bool:
        [label, *others] = self.open_in(pattern)
        if others or label.type != INT:
            return False
        at_zero, at_one = (fill(pattern, {**self.values, label: x}) for x in (ZERO, ONE))
        slope, rest = simplify_size(at_one - at_zero), simplify_size(term - at_zero)
        for value in (simplify_size(rest * slope), simplify_size(rest // slope), *rest.args):
            if value.type == INT and not value.loose:
                filled = fill(pattern, {**self.values, label: value})
                if normal(filled) is normal(term):
                    return self._assign(context, self.unknowns[label], value)
        return False

    def _solve_by_parts(self, context: Context, pattern: Term, term: Term) -> bool:
        saved = dict(self.values), list(self.indices), set(self.matched)
        self.indices.remove((context, pattern, term))
        if self._match_parts(context, pattern, term) or self._abstracts(context, pattern, term):
            return True
        self.values, self.indices[:], self.matched = saved
        return False


def _paired_arguments(pattern: Term, term: Term) -> list[tuple[Term, Term]] | None:
    """The arguments to compare, if two calls are of one operation."""
    if pattern.args[0] is term.args[0] and len(pattern.args) == len(term.args):
        if not view(pattern):
            return list(zip(pattern.args[1:], term.args[1:], strict=True))
        return list(zip(explicit_arguments(pattern), explicit_arguments(term), strict=True))

    one, other = view(pattern), view(term)
    if not (one and other):
        return None
    if (one.name, one.static, len(one.operands)) == (other.name, other.static, len(other.operands)):
        return list(zip(one.operands, other.operands, strict=True))
    if not _same_action(pattern.args[0], term.args[0]):
        return None
    return list(zip(pattern.args[1:], term.args[1:], strict=True))


@lru_cache(maxsize=4096)
def _same_action(one: Term, other: Term) -> bool:
    """Whether two definitions differ only in spelling, as "a b -> b a" and "i j -> j i" do."""
    types = [[p.type for p in definition.args[3:]] for definition in (one, other)]
    if types[0] != types[1] or one.args[1].type != other.args[1].type:
        return False
    arguments = [variable(f"${k}", of) for k, of in enumerate(types[0])]
    left, right = make("call", one, *arguments), make("call", other, *arguments)
    return normal(same_cells(left, right)) is TRUE
