"""What a certificate proves, in the user's notation, with nothing left to take on trust.

The names and sizes in a certificate are whatever its writer chose. So every text that is shown
is first read back, and must mean what the kernel checked; otherwise the kernel's own is shown.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..kernel import KernelError, Term, Theorem, normal, work_limit
from ..kernel.build import type_facts
from ..kernel.certificate import steps_under, subterms
from ..kernel.show import show_theorem as show_in_kernel_terms
from ..syntax import (
    Elaborated,
    Scope,
    Source,
    TubeError,
    elaborate_declaration,
    is_generated,
    parse,
    show_definition,
    show_theorem,
)
from ..syntax.operations.table import OPERATIONS
from .library import STANDARD_LIBRARY, library


class _Unfaithful(Exception):
    """No text of the language says exactly this."""


def describe_theorem(theorem: Theorem, is_well_formed: bool = True) -> str:
    """The definitions and axioms that a theorem rests on, its statement, and its axioms' names.

    The language's text also says that shapes agree and reads are in range. Unless that is known,
    the kernel's terms are shown. Raises TubeError if a definition poses as a built-in operation.
    """
    axioms = [s for s in steps_under(theorem) if isinstance(s, Theorem) and s.rule == "axiom"]
    statements = list(dict.fromkeys([*axioms, theorem]))
    with work_limit():
        definitions = _definitions_in(term for s in statements for term in _terms(s))
        for definition in definitions:
            if "[" in definition.label:
                name = ascii(definition.label.partition("[")[0][:40])
                raise TubeError(f"a definition poses as the built-in operation {name}, but differs")
        notes = [note for definition in definitions if (note := _warning(definition))]
        if not is_well_formed:
            notes.append(
                "-- The certificate does not prove that shapes agree and reads are in range,\n"
                "-- so the statement is in the kernel's terms."
            )
            return "\n".join([*notes, show_in_kernel_terms(theorem)])
        try:
            lines = [*_definition_lines(definitions), *map(_statement_text, statements)]
        except (_Unfaithful, TubeError, KernelError):
            notes.append("-- The language cannot say exactly this, so it is in the kernel's terms.")
            return "\n".join([*notes, show_in_kernel_terms(theorem)])
    names = [name if name.isidentifier() else ascii(name) for name in sorted(theorem.axioms)]
    return "\n".join([*notes, *lines, f"axioms: {', '.join(names) or 'none'}"])


def _terms(statement: Theorem) -> list[Term]:
    return [*statement.parameters, *statement.hypotheses, statement.claim]


def _definitions_in(terms: Iterable[Term]) -> list[Term]:
    """Those that are not built in, each after those that it uses."""
    return [term for term in subterms(*terms) if term.op == "define" and not is_generated(term)]


def _in_library(name: str) -> dict[Term, str]:
    """The standard library's definitions of a name, each with a file that gives it."""
    found: dict[Term, str] = {}
    for path in sorted(STANDARD_LIBRARY.glob("*.tube")):
        environment = library(path.stem)
        if environment.own_entry(name) and (definition := environment.definition(name)):
            found.setdefault(definition, path.stem)
    return found


def _warning(definition: Term) -> str:
    name, known = definition.label, _in_library(definition.label)
    if known and definition not in known:
        return f"-- Note: `{name}` is the certificate's own definition below, NOT the library's."
    if name in OPERATIONS:
        return f"-- Note: `{name}` is the certificate's own definition below, NOT the built-in one."
    return ""


def _definition_lines(definitions: Sequence[Term]) -> list[str]:
    standard = {d: file for d in definitions if (file := _in_library(d.label).get(d))}
    own = [definition for definition in definitions if definition not in standard]
    if len({definition.label for definition in own}) < len(own):
        raise _Unfaithful
    lines = [
        f"-- `{d.label}` is the standard library's, from {file}." for d, file in standard.items()
    ]
    for definition in own:
        text = show_definition(definition)
        again = _read_back(text, definition.args).term
        if again.op != "define" or _meaning(again.args[3:], again.args[:1]) != _meaning(
            definition.args[3:], definition.args[:1]
        ):
            raise _Unfaithful
        lines.append(text)
    return lines


def _statement_text(statement: Theorem) -> str:
    parts = (statement.name, statement.parameters, statement.hypotheses, statement.claim)
    text = show_theorem(*parts, keyword=statement.rule)
    again = _read_back(text + " := by sorry" * (statement.rule == "theorem"), _terms(statement))
    meant = _meaning(statement.parameters, [*statement.hypotheses, statement.claim])
    if _meaning(again.parameters, [*again.hypotheses, again.term]) != meant:
        raise _Unfaithful
    return text


def _read_back(text: str, terms: Sequence[Term]) -> Elaborated:
    declarations = parse(Source(text))
    if len(declarations) != 1 or declarations[0].error or not text.replace("\n", "").isprintable():
        raise _Unfaithful
    scope = Scope()
    for definition in _definitions_in(terms):
        scope = scope.with_definition(definition.label, definition)
    return elaborate_declaration(declarations[0], scope)


def _meaning(parameters: Sequence[Term], terms: Sequence[Term]) -> tuple[object, ...]:
    types = {normal(fact) for parameter in parameters for fact in type_facts(parameter)}
    return {parameter.label for parameter in parameters}, types, [normal(term) for term in terms]
