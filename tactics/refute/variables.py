"""The variables that terms mention."""

from ...kernel import Term, Variable


def variables_of(*terms: Term) -> list[Term]:
    """Free variables and opaque constants, each after those that its sizes mention."""
    free = frozenset().union(*[term.free for term in terms])
    found: dict[Variable, Term] = {}
    seen: set[Term] = set()
    pending = [(term, False) for term in reversed(terms)]
    while pending:
        term, finished = pending.pop()
        if finished:
            found.setdefault(term.label, term)
        elif term.op == "define":
            found.update({c.label: c for c in _constants(term) if c.label not in found})
        elif term not in seen:
            seen.add(term)
            if term.op == "var" and (term.label in free or term.label.kind == "opaque"):
                pending.append((term, True))
            pending += [(arg, False) for arg in reversed(term.args)]
    return list(found.values())


def _constants(definition: Term) -> list[Term]:
    if "constants" not in definition.memo:
        inside = variables_of(definition.args[0])
        definition.memo["constants"] = [v for v in inside if v.label.kind == "opaque"]
    return definition.memo["constants"]
