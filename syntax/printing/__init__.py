"""Terms as text that parses back: the user's notation for calls, plain Python for the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby, zip_longest

from ...kernel import Term, Type, Variable
from ..calls import is_opaque, sides
from ..limits import reported_at
from ..shapes import fresh_name, is_implicit, parameters_of, result_of, shape_of, variables_in
from .calls import Printer, without_coercion
from .documents import SPACE, Block, Document, commas, render
from .names import readable_names
from .writer import BIT_OR

__all__ = [
    "readable_names",
    "show",
    "show_claim",
    "show_definition",
    "show_marked",
    "show_parameters",
    "show_shape",
    "show_theorem",
    "show_type",
]

Names = Mapping[Variable, str] | None


def show(term: Term, width: int | None = None, names: Names = None) -> str:
    """A `let` prints as its name alone."""
    return show_marked(term, None, width, names=names)[0]


def show_claim(claim: Term, width: int | None = None, names: Names = None) -> str:
    """A claim with `=` between its sides, under its `let` lines."""
    return show_marked(claim, None, width, True, names)[0]


def show_marked(
    term: Term,
    part: Term | None,
    width: int | None = None,
    claim: bool = False,
    names: Names = None,
) -> tuple[str, tuple[int, int] | None]:
    """The text of a term, and where in it `part` first stands."""
    with reported_at(None):
        printer = Printer([term], names, part, declares_lets=claim)
        if not claim:
            return render(printer.operand(printer.root(term)), width)
        return render(Block(*_let_lines(printer), _claim(printer, term), indent=0), width)


def _claim(printer: Printer, claim: Term) -> Document:
    both = sides(printer.tidied(printer.root(claim)))
    if both is None:
        return printer.operand(claim)
    left, right = (printer.operand(printer.root(side), BIT_OR) for side in both)
    return printer.mark(claim, Block(left, SPACE, "= ", right, indent=2))


def _let_lines(printer: Printer) -> list[Document]:
    return [
        Block(f"let {name} := ", printer.operand(printer.root(value)), "\n")
        for (_, value), name in printer.lets.items()
    ]


def show_shape(shape: Sequence[Term]) -> str:
    return render(commas("[", map(Printer(shape).operand, shape), "]"), None)[0]


def show_type(term: Term) -> str:
    """The type of a variable as it was declared, or of any term."""
    return render(_type(Printer([term, *shape_of(term)]), term), None)[0]


def _type(printer: Printer, term: Term) -> Document:
    sizes = list(shape_of(term))
    kind = term.label.kind if term.op == "var" else ""
    if kind == "Perm":
        return commas("Perm(", [printer.operand(sizes[0])], ")")

    def tensor(of: Type, head: Document) -> Document:
        shape = [printer.operand(printer.root(sizes.pop(0))) for _ in range(of.rank)]
        return Block(head, commas("[", shape, "]")) if shape else head

    inputs = [part for given in term.type.inputs for part in (tensor(given, given.sort), " -> ")]
    head: Document = "Nat" if kind in ("Nat", "size") else term.type.sort
    if kind == "Fin" and term.args:
        head = commas("Fin(", [printer.operand(term.args[-1])], ")")
    return Block(*inputs, tensor(term.type, head))


def _parameters(
    printer: Printer, parameters: Sequence[Term], hypotheses: Sequence[Term], names: Sequence[str]
) -> list[Document]:
    """Each with a break before it. An implicit size is left out if a shape mentions it."""
    explicit = [parameter for parameter in parameters if not is_implicit(parameter)]
    mentioned = {size.label for size in variables_in([note for p in explicit for note in p.args])}
    shown = [p for p in parameters if not is_implicit(p) or p.label not in mentioned]

    binders: list[Document] = []
    for _, group in groupby(shown, lambda p: (p.type, p.label.kind, p.args)):
        alike = list(group)
        opening, closing = "{}" if is_implicit(alike[0]) else "()"
        together = " ".join(printer.names[parameter.label] for parameter in alike)
        binders += [SPACE, Block(f"{opening}{together} : ", _type(printer, alike[0]), closing)]

    taken = {*printer.taken, *names}
    for hypothesis, name in zip_longest(hypotheses, names[: len(hypotheses)]):
        taken.add(name := name or fresh_name("h", taken))
        binders += [SPACE, Block(f"({name} : ", printer.condition(printer.root(hypothesis)), ")")]
    return binders


def show_parameters(
    parameters: Sequence[Term], hypotheses: Sequence[Term] = (), names: Sequence[str] = ()
) -> str:
    printer = Printer([*parameters, *hypotheses])
    return render(Block(*_parameters(printer, parameters, hypotheses, names)[1:]), None)[0]


def _header(
    keyword: str,
    parameters: Sequence[Term],
    hypotheses: Sequence[Term],
    names: Sequence[str],
    body: Term,
) -> tuple[list[Document], Printer]:
    """A `let` in the header is written out, since its line comes only with the body."""
    everything = [*parameters, *hypotheses, body]
    printer = Printer(everything)
    printer.lets = {}
    body_printer = Printer([*parameters, body], printer.names, declares_lets=True)
    return [keyword, *_parameters(printer, parameters, hypotheses, names)], body_printer


def _indented(header: Document, lines: Sequence[Document], indent: int, width: int | None) -> str:
    text = render(Block(*lines, indent=0), width and width - indent)[0]
    return render(header, width)[0] + f"\n{text}".replace("\n", "\n" + " " * indent)


def show_theorem(
    name: str,
    parameters: Sequence[Term],
    hypotheses: Sequence[Term],
    claim: Term,
    hypothesis_names: Sequence[str] = (),
    keyword: str = "theorem",
    width: int | None = 100,
) -> str:
    """The statement, without `:=` and a proof."""
    with reported_at(None):
        header, printer = _header(
            f"{keyword} {name}", parameters, hypotheses, hypothesis_names, claim
        )
        return _indented(
            Block(*header, " :"), [*_let_lines(printer), _claim(printer, claim)], 4, width
        )


def show_definition(definition: Term, width: int | None = 100) -> str:
    body, _, requires = definition.args[:3]
    hypotheses = requires.args if requires.op == "and" else [requires] * (requires.op != "truth")
    keyword = "opaque" if is_opaque(definition) else "def"
    with reported_at(None):
        header, printer = _header(
            f"{keyword} {definition.label}", parameters_of(definition), hypotheses, (), body
        )
        header += [SPACE, ": ", _type(printer, result_of(definition))]
        if keyword == "opaque":
            return render(Block(*header), width)[0]
        lines = [*_let_lines(printer), printer.condition(printer.root(without_coercion(body)))]
        return _indented(Block(*header, " :="), lines, 2, width)
