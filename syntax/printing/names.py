"""Names for variables, `let`s and indices, so that no two things print alike."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain, count

from ...kernel import Term, Variable
from ..calls import LAMBDA, lets_in
from ..operations import is_generated
from ..python import RESERVED
from ..shapes import fresh_name, variables_in

_INDEX_NAMES = "ijklpqrstu"


def is_name(text: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d][^\s!-/:-@[-^`{-~]*'*", text)) and text not in RESERVED


def index_name(hint: str, taken: Collection[str]) -> str:
    if is_name(hint) and (hint not in taken or hint not in _INDEX_NAMES):
        return fresh_name(hint, taken)
    numbered = (f"{name}{k}" for k in count(1) for name in _INDEX_NAMES[:3])
    return next(name for name in chain(_INDEX_NAMES, numbered) if name not in taken)


def readable_names(
    terms: Iterable[Term], given: Mapping[Variable, str] | None = None
) -> dict[Variable, str]:
    """A different name for each variable: its own, unless a prover made it or it is taken."""
    terms = list(terms)
    names = dict(given or {})
    labels = [variable.label for variable in variables_in(terms) if variable.label not in names]
    taken = {*names.values(), *global_names(terms)}
    for label in sorted(labels, key=lambda label: (not is_name(label.name), label.name)):
        names[label] = (
            fresh_name(label.name, taken) if is_name(label.name) else index_name("", taken)
        )
        taken.add(names[label])
    return names


def global_names(terms: Sequence[Term]) -> set[str]:
    """The user's definitions and constants that some terms mention."""
    names: set[str] = set()
    seen: set[Term] = set()
    pending = list(terms)
    while pending:
        term = pending.pop()
        if term not in seen:
            seen.add(term)
            if term.op == "var" and term.label.kind == "opaque":
                names.add(term.label.name)
            elif term.op != "define":
                pending += term.args
            elif term.label == LAMBDA:
                pending.append(term.args[0])
            elif not is_generated(term):
                names.add(term.label)
    return names


def let_names(
    terms: Sequence[Term], taken: Collection[str], declared: bool
) -> dict[tuple[str, Term], str]:
    """A `let` whose name is ambiguous gets a new one if its line is shown, and else none."""
    lets = [let for let in lets_in(*terms) if is_name(let[0])]
    uses = Counter(name for name, _ in lets)
    if not declared:
        return {let: let[0] for let in lets if uses[let[0]] == 1 and let[0] not in taken}
    names, used = {}, set(taken)
    for let in lets:
        names[let] = fresh_name(let[0], used)
        used.add(names[let])
    return names
