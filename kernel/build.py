"""Readable ways to write terms. Everything here goes through `make`."""

from collections.abc import Callable, Sequence

from .binding import abstract, instantiate_body
from .limits import require
from .terms import INT, Rational, Term, Type, Variable, as_term, fresh_index, make, number

TRUE, FALSE = make("truth", label=True), make("truth", label=False)
ZERO, ONE = number(0), number(1)
NEUTRAL = {"sum": ZERO, "prod": ONE, "all": TRUE}


def variable(name: str, of: Type = INT, *notes: Term, kind: str = "") -> Term:
    """A variable. Its notes are its sizes (a function's inputs first), then a Fin or Perm bound."""
    return make("var", *notes, label=Variable(name, of, kind))


def define(
    name: str, parameters: Sequence[Term], result: Term, body: Term, requires: Term = TRUE
) -> Term:
    """A definition. `result` is a variable that stands for its declared type."""
    return make("define", body, result, requires, *parameters, label=name)


def bind(index: Term, size: Term, body: Term, hint: str | None = None) -> Term:
    """[body for index in range(size)]"""
    require(index.op == "var" and index.type == INT, "a tube's index is an integer variable")
    name = index.label.name if hint is None else hint
    return make("tube", size, abstract(body, index.label), label=name)


def tube(size: Term, cell: Callable[[Term], Term], hint: str = "i") -> Term:
    """[cell(i) for i in range(size)]"""
    index = fresh_index()
    return bind(index, size, cell(index), hint)


def cell(tensor: Term, index: Term) -> Term:
    """tensor[index], with the index filled in at once if the tensor is a tube."""
    return instantiate_body(tensor.args[1], [index]) if tensor.op == "tube" else tensor[index]


def fold(op: str, size: Term, body: Callable[[Term], Term], hint: str = "i") -> Term:
    return make(op, tube(size, body, hint))


def eq(left: Term | Rational, right: Term | Rational) -> Term:
    return make("eq", as_term(left), as_term(right))


def le(left: Term | Rational, right: Term | Rational) -> Term:
    return make("le", as_term(left), as_term(right))


def lt(left: Term | Rational, right: Term | Rational) -> Term:
    return make("lt", as_term(left), as_term(right))


def not_(condition: Term) -> Term:
    return make("not", condition)


def and_(*conditions: Term) -> Term:
    return make("and", *conditions)


def or_(*conditions: Term) -> Term:
    return make("or", *conditions)


def implies(condition: Term, consequence: Term) -> Term:
    return or_(not_(condition), consequence)


def ite(condition: Term, left: Term | Rational, right: Term | Rational) -> Term:
    return make("ite", condition, as_term(left), as_term(right))


def in_range(index: Term, size: Term) -> tuple[Term, Term]:
    return le(0, index), lt(index, size)


def exists(size: Term, condition: Callable[[Term], Term], hint: str = "i") -> Term:
    return not_(fold("all", size, lambda i: not_(condition(i)), hint))


def every_cell(sizes: Sequence[Term], tensor: Term, holds: Callable[[Term], Term]) -> Term:
    if not sizes:
        return holds(tensor)
    return fold("all", sizes[0], lambda i: every_cell(sizes[1:], tensor[i], holds))


def type_facts(parameter: Term) -> list[Term]:
    """What a parameter's type says about its values."""
    kind, rank, notes = parameter.label.kind, parameter.type.rank, parameter.args
    if not kind:
        return []

    require(len(notes) == rank + (kind in ("Fin", "Perm")), "a parameter lacks its sizes")
    facts = [every_cell(notes[:rank], parameter, lambda x: le(0, x))]
    if kind in ("Fin", "Perm"):
        facts.append(every_cell(notes[:rank], parameter, lambda x: lt(x, notes[-1])))
    if kind == "Perm":
        require(rank == 1 and notes[0] is notes[1], "a permutation maps a range to itself")
        p, n = parameter, notes[0]

        def hit_only_by(i: Term) -> Term:
            return fold("all", n, lambda j: implies(eq(p[i], p[j]), eq(i, j)), "j")

        facts.append(fold("all", n, hit_only_by))
        facts.append(fold("all", n, lambda j: exists(n, lambda i: eq(p[i], j)), "j"))
    return facts
