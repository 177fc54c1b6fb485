"""Equal arguments give equal atoms."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from ...kernel import BOOL, INT, REAL, Fact, Term, Type, make, normal, rules
from ...kernel.build import eq, variable
from ...kernel.normal_form import negate
from ...kernel.polynomial import from_term
from .branch import Branch
from .proofs import Lemma, Proof, conditional

_REAL_FUNCTIONS = ("inverse", "exp", "log", "sqrt", "tanh")


def _hole(side: str, position: int, of: Type) -> Term:
    return variable(f"?{side}{position}", of)


@lru_cache(maxsize=1 << 13)
def skeleton(atom: Term) -> tuple[Term, tuple[Term, ...]]:
    """The atom with a hole for each largest number inside it, and those numbers."""
    arguments: list[Term] = []
    opened: dict[Term, Term] = {}
    sizes: dict[Term, Term] = {}

    def open_up(node: Term) -> Term:
        if node.op in ("var", "bound", "call", "truth"):
            return node
        if node not in opened:
            parts = [part(node, position, arg) for position, arg in enumerate(node.args)]
            opened[node] = make(node.op, *parts, label=node.label)
        return opened[node]

    def part(parent: Term, position: int, arg: Term) -> Term:
        if arg.loose or arg.type not in (INT, REAL):
            return open_up(arg)
        if arg.op == "number" and parent.op in ("mul", "le", "eq"):
            return arg
        if parent.op == "tube" and position == 0 and arg in sizes:
            return sizes[arg]  # a max and its guard must keep one size
        inputs = parent.args[0].type.inputs if parent.op == "apply" else ()
        of = inputs[position - 1] if 0 < position <= len(inputs) else arg.type
        arguments.append(arg)
        hole = _hole("a", len(arguments), REAL if parent.op in _REAL_FUNCTIONS else of)
        return sizes.setdefault(arg, hole) if parent.op == "tube" and position == 0 else hole

    return open_up(atom), tuple(arguments)


def has_congruence(atom: Term) -> bool:
    """The laws of the other atoms already make them functions of their arguments."""
    if atom.op in ("floordiv", "mod"):
        return atom.args[1].op != "number"
    return atom.op not in ("var", "ite")


@lru_cache(maxsize=1 << 12)
def congruence_law(left: Term, right: Term) -> Proof:
    (shape, olds), (_, news) = skeleton(left), skeleton(right)

    def derive() -> Fact:
        # `rewrite` replaces every occurrence, so it is applied to distinct variables.
        types = {label.name: label.type for label in shape.free}
        holes = [_hole("a", k + 1, types[f"?a{k + 1}"]) for k in range(len(olds))]
        others = [_hole("b", k + 1, hole.type) for k, hole in enumerate(holes)]
        general = rules.rewrite(shape, holes, others)
        return rules.specialize(general, [*holes, *others], [*olds, *news])

    return conditional([eq(a, b) for a, b in zip(olds, news, strict=True)], eq(left, right), derive)


def congruence_laws(branch: Branch, likely_only: bool) -> Iterator[Lemma]:
    """Where the model gives a function two values at one point.

    Divisions mostly meet by chance, so they can wait unless their operands are known to agree.
    """
    seen: dict[Any, tuple[Term, Any]] = {}
    unexplained = set(branch.unexplained)
    for atom, generation in list(branch.atoms.items()):
        if atom in unexplained or not has_congruence(atom):
            continue
        if atom.type != BOOL:
            value = branch.value({(atom,): 1})
        elif atom in branch.known or negate(atom) in branch.known:
            value = atom in branch.known
        else:
            continue
        shape, arguments = skeleton(atom)
        point = (shape, *[branch.value(from_term(argument)) for argument in arguments])
        other, other_value = seen.setdefault(point, (atom, value))
        if other_value != value and not (likely_only and _meet_by_chance(branch, other, atom)):
            yield congruence_law(other, atom), generation


def _meet_by_chance(branch: Branch, left: Term, right: Term) -> bool:
    if left.op not in ("floordiv", "mod"):
        return False
    pairs = zip(left.args, right.args, strict=True)
    return any(a is not b and normal(eq(a, b)) not in branch.known for a, b in pairs)
