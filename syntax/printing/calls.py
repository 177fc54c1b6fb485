"""Calls, in the notation that they were written in."""

from __future__ import annotations

from collections.abc import Sequence

from ...kernel import Term, Variable, make, number
from ...kernel.binding import shift, unfold
from ...kernel.build import TRUE
from ..calls import LAMBDA, function_inputs
from ..errors import TubeError
from ..inference import Values, infer_sizes
from ..operations import View, operands_of, view
from ..operations.joins import grouped
from ..shapes import bindings, explicit_arguments, is_implicit, parameters_of, shape_of
from ..sizes import same
from .documents import Block, Document, commas
from .terms import TermPrinter
from .writer import (
    ATOM,
    BIT_AND,
    BIT_OR,
    BIT_XOR,
    COMPARE,
    LOWEST,
    POWER,
    PRODUCT,
    SIGN,
    SUM,
    Text,
)

_INFIX = {"|": BIT_OR, "^": BIT_XOR, "&": BIT_AND, "+": SUM, "-": SUM}
_INFIX |= dict.fromkeys(("*", "/", "//", "%", "@"), PRODUCT)
_INFIX |= dict.fromkeys(("<", "<=", "==", "!="), COMPARE)
_SPELLED = {"as_real": "real", "as_number": "int", "=": "array_equal"}


def without_coercion(term: Term) -> Term:
    """For a place where elaboration puts the coercion back."""
    return (operands_of(term, "as_real") or [term])[0]


class Printer(TermPrinter):
    def call(self, term: Term) -> Text:
        if shown := view(term):
            return self._operation(term, shown)
        definition = term.args[0]
        if definition.label == LAMBDA and not term.type.inputs:
            return self.text(unfold(term))
        if term.type.inputs:
            return self._function(term)

        parameters, values = parameters_of(definition), bindings(term)
        explicit = {p.label: values[p.label] for p in parameters if not is_implicit(p)}
        items = [self.operand(without_coercion(value)) for value in explicit.values()]
        for label in _needed_sizes(parameters, values):
            items.append(Block(f"{label.name}=", self.operand(values[label])))
        return commas(f"{definition.label}(", items, ")") if parameters else definition.label, ATOM

    def _function(self, term: Term) -> Text:
        definition, body = term.args[0], term.args[0].args[0]
        if definition.label != LAMBDA and not explicit_arguments(term):
            return definition.label, ATOM
        if body.op in ("exp", "log", "sqrt", "tanh") and body.args == parameters_of(definition):
            return self.unshadowed(body.op), ATOM
        inputs = function_inputs(
            term.type, shape_of(term), self.taken | {b.name for b in self.binders}
        )
        names = [given.label.name for given in inputs]
        self.taken.update(names)
        result = self.operand(make("call", *term.args, *inputs))
        self.taken.difference_update(names)
        return Block(f"lambda {', '.join(names)}: ", result), LOWEST

    def _list(self, items: Sequence[Term | Document], brackets: str = "[]") -> Document:
        shown = [self.operand(item) if isinstance(item, Term) else item for item in items]
        return commas(
            brackets[0], shown, ",)" if brackets == "()" and len(shown) == 1 else brackets[1]
        )

    def _operation(self, term: Term, shown: View) -> Text:
        name, static, operands = shown.name, shown.static, shown.operands
        axis = {"axis": str(static[0])} if static and static[0] else {}
        match name:
            case _ if name in _INFIX:
                return self.infix(operands[0], name, operands[1], _INFIX[name])
            case "neg" | "~":
                return Block("-" if name == "neg" else name, self.operand(operands[0], POWER)), SIGN
            case "**":
                return Block(self.operand(operands[0], ATOM), f" ** {static[0]}"), POWER
            case "power":
                base, exponent = self.operand(operands[0], ATOM), self.operand(operands[1], SIGN)
                return Block(base, " ** ", exponent), POWER
            case "-inf":
                return self.minus_infinity()
            case "as_logit":
                return self.text(operands[0])
            case "let":
                label = self.lets.get((static[0], operands[0]))
                return (label, ATOM) if label else self.text(operands[0])
            case "if":
                return self.choice(*operands)
            case "maximum" | "minimum" if not term.type.rank:
                return self.builtin(name[:3], *operands)
            case "map":
                return Block(
                    self.operand(operands[0], ATOM),
                    commas("(", map(self.operand, operands[1:]), ")"),
                ), ATOM
            case "rearrange" | "repeat" | "reduce":
                texts = [f'"{text}"' for text in (static[0], *static[2:])]
                lengths = [
                    Block(f"{k}=", self.operand(n))
                    for k, n in zip(static[1], operands[1:], strict=True)
                ]
                return self.builtin(name, operands[0], *texts, *lengths)
            case "einsum":
                return self.builtin(name, *operands, f'"{static[0]}"')
            case "pack":
                return Block(
                    self.builtin(name, self._list(operands), f'"{static[0]}"')[0], "[0]"
                ), ATOM
            case "unpack":
                pattern, ranks, piece, inferred = static
                shapes = [
                    self._list(shape)
                    for shape in grouped(_with_hole(operands[1:], inferred), ranks)
                ]
                pieces = self.builtin(name, operands[0], self._list(shapes), f'"{pattern}"')[0]
                return Block(pieces, f"[{piece}]"), ATOM
            case "index":
                return self._subscript(operands, static)
            case "select":
                return self._subscript(operands, [":"] * static[0] + ["t"])
            case "scatter":
                return self.builtin("pad", *operands, **axis)
            case "pad":
                x, *widths, fill = operands
                pairs = [self._list(widths[k : k + 2], "()") for k in range(0, len(widths), 2)]
                return self.builtin(name, x, self._list(pairs), fill)
            case "transpose" if static and list(static) == sorted(static, reverse=True):
                return Block(self.operand(operands[0], ATOM), ".T"), ATOM
            case "transpose":
                return self.builtin(name, *operands, str(static))
            case "reshape":
                return self.builtin(
                    name, operands[0], self._list(_with_hole(operands[1:], *static), "()")
                )
            case "cat" | "stack":
                return self.builtin(name, self._list(operands), **axis)
            case "cat_blocks":
                return self.builtin("cat", *operands, **axis)
            case "list":
                return self.builtin("array", self._nested(operands))
            case "softmax" | "take_along_axis":
                return self.builtin(
                    name,
                    *operands,
                    **{"axis": str(static[0])} if static[0] < term.type.rank - 1 else {},
                )
            case "fold":
                return self._fold_axes(operands[0], *static)
            case "greatest" | "greatest_or_zero" if all(
                operand.op == "tube" for operand in operands
            ):
                *guards, cells = operands
                generator = self.comprehension(
                    cells, cells.args[1], guards[0].args[1] if guards else TRUE
                )
                if name == "greatest":
                    return self.builtin("max", generator)
                return self.builtin("max", Block("(", generator, ")"), default="0")
            case "range_item" if variable := self._loop_variable(*operands):
                return variable, ATOM
            case "range_size" | "range_item" | "greatest" | "greatest_or_zero":
                return self.text(unfold(term))
            case "size":
                return Block(self.operand(operands[0], ATOM), f".shape[{static[0]}]"), ATOM
            case "full":
                return self.builtin(name, self._list(operands[1:], "()"), operands[0])
            case _:
                return self.builtin(_SPELLED.get(name, name), *operands)

    def _nested(self, rows: Sequence[Term]) -> Document:
        inner = [operands_of(row, "list") for row in rows]
        return self._list(
            [self._nested(x) if x else row for row, x in zip(rows, inner, strict=True)]
        )

    def _loop_variable(self, start: Term, index: Term, *step: Term) -> str | None:
        if index.op != "bound" or index.label >= len(self.binders):
            return None
        name, bounds = self.binders[-1 - index.label]
        own = [shift(bound, index.label + 1) for bound in (*bounds[:1], *bounds[2:])]
        return name if own == [start, *step] else None

    def _fold_axes(self, x: Term, how: str, axes: tuple[int, ...], keep: bool) -> Text:
        keywords = {"axis": str(axes[0] if len(axes) == 1 else axes), "keepdims": "True"}
        if not keep:
            del keywords["keepdims"]
        if len(axes) == x.type.rank and x.op != "tube":
            del keywords["axis"]
        return self.builtin(how, x, **keywords)

    def _subscript(self, operands: Sequence[Term], items: Sequence[str]) -> Text:
        rest = iter(operands[1:])

        def item(text: str) -> Document:
            parts = [
                self.index(next(rest)) if part in ("i", "t") else part for part in text.split(":")
            ]
            return Block(*[piece for part in parts for piece in (":", part)][1:])

        return Block(
            self.operand(operands[0], ATOM), commas("[", map(item, items), "]" if items else "()]")
        ), ATOM


def _with_hole(sizes: Sequence[Term], inferred: int | None) -> list[Term]:
    return [*sizes] if inferred is None else [*sizes[:inferred], number(-1), *sizes[inferred:]]


def _needed_sizes(parameters: Sequence[Term], values: Values) -> list[Variable]:
    """The implicit sizes that a call must spell out."""
    sizes = [parameter.label for parameter in parameters if is_implicit(parameter)]

    def suffice(spelled: Sequence[Variable]) -> bool:
        given = {k: value for k, value in values.items() if k not in sizes or k in spelled}
        try:
            inferred = infer_sizes(parameters, given)
        except TubeError:  # the arguments have lost their notes
            return True
        return all(size in inferred and same(inferred[size], values[size]) for size in sizes)

    needed = [] if suffice([]) else sizes
    for size in needed:
        fewer = [other for other in needed if other != size]
        needed = fewer if suffice(fewer) else needed
    return needed
