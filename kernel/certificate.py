"""Certificates: theorems written as the list of rules that made them, in JSON.

Reading one applies those rules again, so nothing in the file is believed.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from . import arithmetic, folds, rules
from .facts import ELEMENT_KIND, RULES, Step, Theorem
from .limits import MAX_CERTIFICATE_BYTES, KernelError, LimitError, require, spend, work_limit
from .terms import RESERVED_PREFIX, Term, Type, Variable, make

FORMAT = 1
RULE_MODULES = (arithmetic, folds, rules)  # importing them fills RULES

Node = TypeVar("Node")


def _in_order(roots: Iterable[Node], parts: Callable[[Node], Iterable[Node]]) -> dict[Node, int]:
    """Number everything under the roots, parts before wholes."""
    numbers: dict[Node, int] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        spend(1)
        node, ready = stack.pop()
        if ready:
            numbers.setdefault(node, len(numbers))
        elif node not in numbers:
            stack += [(node, True), *[(part, False) for part in parts(node)][::-1]]
    return numbers


def _find(value: Any, kind: type[Node]) -> list[Node]:
    if isinstance(value, kind):
        return [value]
    return [found for item in value for found in _find(item, kind)] if type(value) is tuple else []


def steps_under(*theorems: Theorem) -> list[Step]:
    """Every step that the theorems rest on, in an order that can be replayed."""
    roots: Sequence[Step] = theorems
    return list(_in_order(roots, lambda step: _find(step.arguments, Step)))


def subterms(*terms: Term) -> list[Term]:
    """Every distinct subterm, inside definitions too, parts before wholes."""
    return list(_in_order(terms, lambda term: term.args))


def write_certificate(*theorems: Theorem) -> str:
    """The certificate of these theorems, with every definition and lemma that they use."""
    steps = steps_under(*theorems)
    terms = subterms(*[term for step in steps for term in _find(step.arguments, Term)])
    numbers: dict[object, int] = {n: i for nodes in (steps, terms) for i, n in enumerate(nodes)}

    def encode(value: Any) -> Any:
        if type(value) is tuple:
            return [encode(item) for item in value]
        return value if type(value) is str else numbers[value]

    def encode_label(term: Term) -> Any:
        return term.label.as_integer_ratio() if term.op == "number" else term.label

    document = {
        "format": FORMAT,
        "terms": [[term.op, encode_label(term), *encode(term.args)] for term in terms],
        "steps": [[step.rule, *encode(step.arguments)] for step in steps],
        "theorems": encode(theorems),
    }
    return json.dumps(document, separators=(",", ":")) + "\n"


def read_certificate(text: str | bytes) -> list[Theorem]:
    """Check a certificate and return its theorems, or raise KernelError."""
    terms: list[Term] = []
    steps: list[Step] = []

    def decode(value: Any, kind: str) -> Any:
        if element := ELEMENT_KIND.get(kind):
            return [decode(item, element) for item in _list(value)]
        if kind == "str":
            return value
        table = terms if kind == "Term" else steps
        require(type(value) is int and 0 <= value < len(table), "a reference to nothing earlier")
        return table[value]

    def read_term(entry: list[Any]) -> Term:
        require(len(entry) > 1 and type(entry[0]) is str, "a term is an operator and a label")
        label = _label(entry[0], entry[1])
        return make(entry[0], *decode(entry[2:], "Sequence[Term]"), label=label)

    def read_step(entry: list[Any]) -> Step:
        require(entry and type(entry[0]) is str and entry[0] in RULES, "an unknown rule")
        apply, signature = RULES[entry[0]]
        require(len(entry) == len(signature) + 1, f"{entry[0]} takes {len(signature)} arguments")
        return apply(*map(decode, entry[1:], signature))

    with work_limit():
        document = _parse(text)
        _read_each("term", document["terms"], read_term, terms)
        _read_each("step", document["steps"], read_step, steps)

    theorems = decode(document["theorems"], "Sequence[Theorem]")
    require(theorems and all(type(t) is Theorem for t in theorems), "it does not list theorems")
    return theorems


def _parse(text: str | bytes) -> dict[str, Any]:
    if len(text) > MAX_CERTIFICATE_BYTES:
        raise LimitError(f"a certificate may have at most {MAX_CERTIFICATE_BYTES} bytes")
    # Pay first for the room that it takes once parsed, above all its lists and objects.
    brackets = sum(map(text.count, "[{" if isinstance(text, str) else b"[{"))  # type: ignore
    spend(len(text) // 4 + 2 * brackets)
    try:
        document = json.loads(text, object_pairs_hook=_fields)
    except (ValueError, RecursionError) as error:
        raise KernelError(f"not a certificate: {error}") from None

    require(type(document) is dict and type(document.get("format")) is int, "not a certificate")
    version = document["format"]
    require(version == FORMAT, f"this release reads certificate format {FORMAT}, not {version}")
    require(set(document) == {"format", "terms", "steps", "theorems"}, "wrong top-level fields")
    return document


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # JSON readers disagree on which of two values counts, and so would two checkers.
    fields = dict(pairs)
    require(len(fields) == len(pairs), "a field is given twice")
    return fields


def _read_each(
    noun: str, entries: Any, read: Callable[[list[Any]], Node], table: list[Node]
) -> None:
    for position, entry in enumerate(_list(entries)):
        try:
            table.append(read(_list(entry)))
        except KernelError as error:
            raise type(error)(f"{noun} {position}: {error}") from None


def _list(value: Any, *types: type) -> list[Any]:
    require(type(value) is list, "expected a list")
    require(not types or tuple(map(type, value)) == types, "a malformed label")
    return value


def _label(op: str, value: Any) -> Any:
    if op == "number":
        numerator, denominator = _list(value, int, int)
        require(denominator > 0, "a denominator must be positive")
        return numerator if denominator == 1 else Fraction(numerator, denominator)
    if op == "var":
        name, of, kind = _list(value, str, list, str)
        require(not name.startswith(RESERVED_PREFIX), "a variable has a reserved name")
        return Variable(name, _type(of), kind)
    require(value is None or type(value) in (str, int, bool), "a malformed label")
    return value


def _type(value: Any) -> Type:
    sort, rank, inputs = _list(value, str, int, list)
    return Type(sort, rank, tuple([_type(item) for item in inputs]))
