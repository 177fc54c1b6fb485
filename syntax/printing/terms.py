"""The kernel's own nodes, as Python."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from ...kernel import Term, number
from ...kernel.binding import shift
from ...kernel.build import FALSE, NEUTRAL, TRUE, not_
from ...kernel.normal_form import negate
from ...kernel.polynomial import from_term
from ..sizes import product
from . import tidy
from .documents import SPACE, Block, Document, commas
from .writer import (
    AND,
    ATOM,
    BIT_OR,
    CHOICE,
    COMPARE,
    NOT,
    OR,
    POWER,
    PRODUCT,
    SIGN,
    SUM,
    Text,
    Writer,
)

_RELATIONS = {"le": "<=", "lt": "<", "eq": "=="}


class TermPrinter(Writer):
    @abstractmethod
    def call(self, term: Term) -> Text: ...

    def tidied(self, term: Term) -> Term:
        if term in self._tidied:
            return term
        result = term
        if tidy.is_normal_comparison(term):
            inner = (term.args[0] if term.op == "not" else term).args[1]
            result = (
                tidy.comparison(term) if self._tidies_all or inner.op in ("add", "mul") else term
            )
        elif term.op in ("add", "mul") and tidy.is_normal(term):
            starts_badly = term.op == "add" and _negation(term.args[0]) is not None
            result = tidy.polynomial(from_term(term)) if self._tidies_all or starts_badly else term
        self._tidied.update([result] if result is not term else [])
        return result

    def text(self, term: Term) -> Text:
        term = self.tidied(term)
        op, args = term.op, term.args
        match op:
            case "number":
                return _numeral(term.label)
            case "truth":
                return str(term.label), ATOM
            case "var":
                return self.names.get(term.label) or term.label.name, ATOM
            case "define":
                return term.label, ATOM
            case "bound":
                return self._bound(term)
            case "add" | "mul" | "and" | "or" if len(args) < 2:
                return self.text(args[0] if args else _UNITS[op])
            case "add":
                return self._sum(args)
            case "mul" | "inverse":
                return self._product(args if op == "mul" else [term])
            case "floordiv" | "mod":
                return self.infix(args[0], "//" if op == "floordiv" else "%", args[1], PRODUCT)
            case "le" | "lt" | "eq":
                return self.infix(args[0], _RELATIONS[op], args[1], COMPARE)
            case "not":
                return self._not(term)
            case "and" | "or":
                return self._connective(term)
            case "ite":
                spelled = tidy.as_builtin(term)
                if spelled:
                    return self.builtin(spelled[0], *spelled[1])
                return self.choice(*tidy.branches(term) if self._tidies_all else args)
            case "logit":
                return self._logit(*args)
            case "tube":
                return Block("[", self.comprehension(term, args[1]), "]"), ATOM
            case "read":
                return self._read(term)
            case "sum" | "prod" | "all" | "first":
                return self.builtin(op, self._fold(op, args[0]))
            case "max":
                return self._kernel_max("max", args[0], args[1].args[1])
            case "apply":
                return self._apply(*args)
            case "call":
                return self.call(term)
            case _:
                return self.builtin({"finite": "isfinite", "value": "real"}.get(op, op), *args)

    def _bound(self, term: Term) -> Text:
        if term.label >= len(self.binders):
            return f"outer{term.label - len(self.binders)}", ATOM
        name, bounds = self.binders[-1 - term.label]
        if not bounds:
            return name, ATOM
        start, _, *steps = [self.operand(shift(bound, term.label + 1), SIGN) for bound in bounds]
        distance = Block(name, " - ", start)
        return (Block("(", distance, ") // ", steps[0]), PRODUCT) if steps else (distance, SUM)

    def _sum(self, summands: Sequence[Term]) -> Text:
        parts = [self.operand(summands[0], SUM)]
        for summand in summands[1:]:
            opposite = _negation(summand)
            parts += [SPACE, "- " if opposite else "+ ", self.operand(opposite or summand, PRODUCT)]
        return Block(*parts), SUM

    def _product(self, factors: Sequence[Term]) -> Text:
        first, *rest = [number(1), *factors] if factors[0].op == "inverse" else factors
        if first is number(-1) and rest[0].op != "inverse":
            if (
                len(rest) == 1
                and rest[0].op == "max"
                and (least := _negation(rest[0].args[1].args[1]))
            ):
                return (
                    self._kernel_max("min", rest[0].args[0], least)
                    if rest[0].args[1].label
                    else self._minus(rest[0])
                )
            parts, rest = [self._minus(rest[0])[0]], rest[1:]
        else:
            parts = [self.operand(first, PRODUCT)]
        for factor in rest:
            divides = factor.op == "inverse"
            parts += [
                SPACE,
                "/ " if divides else "* ",
                self.operand(factor.args[0] if divides else factor, SIGN),
            ]
        return Block(*parts), PRODUCT if rest else SIGN

    def _minus(self, term: Term) -> Text:
        return Block("-", self.operand(term, POWER)), SIGN

    def _not(self, term: Term) -> Text:
        [inner] = term.args
        if inner.op == "eq":
            return self.infix(inner.args[0], "!=", inner.args[1], COMPARE)
        if inner.op == "all":
            tube = inner.args[0]
            return self.builtin(
                "any", self.comprehension(tube, _opposite(tube.args[1]), is_claim=True)
            )
        return Block("not ", self.condition(inner, NOT)), NOT

    def _connective(self, term: Term) -> Text:
        precedence, links = AND if term.op == "and" else OR, list(term.args)
        if self._tidies_all:
            links = _in_chains([self.tidied(link) for link in links])
        parts: list[Document] = []
        for before, link, after in zip([TRUE, *links], links, [*links[1:], TRUE], strict=False):
            if term.op == "and" and _chains(before, link):
                parts += [f" {_RELATIONS[link.op]} ", self.operand(link.args[1], BIT_OR)]
            elif term.op == "and" and _chains(link, after):
                low, high = (self.operand(side, BIT_OR) for side in link.args)
                parts += [SPACE, "and ", low, f" {_RELATIONS[link.op]} ", high]
            else:
                # Python needs no parentheses around an `and` in an `or`, but a reader does.
                least = NOT if link.op == "or" or not _is_chain(link) else AND
                parts += [SPACE, f"{term.op} ", self.condition(link, least)]
        return Block(*parts[2:]), precedence

    def choice(self, condition: Term, left: Term, right: Term) -> Text:
        first, test = self.operand(left, OR), self.condition(condition, OR)
        return Block(first, SPACE, "if ", test, SPACE, "else ", self.operand(right, CHOICE)), CHOICE

    def minus_infinity(self) -> Text:
        return f"-{self.unshadowed('inf')}", SIGN

    def _logit(self, finite: Term, value: Term) -> Text:
        if finite.op == "truth":
            return self.text(value) if finite is TRUE else self.minus_infinity()
        parts = self.operand(value, OR), SPACE, "if ", self.operand(finite, OR)
        return Block(*parts, SPACE, "else ", self.minus_infinity()[0]), CHOICE

    def _read(self, term: Term) -> Text:
        indices = []
        while term.op == "read" and (not indices or term is not self._marked):
            indices.append(term.args[1])
            term = term.args[0]
        return Block(
            self.operand(term, ATOM), commas("[", map(self.index, indices[::-1]), "]")
        ), ATOM

    def _apply(self, function: Term, *operands: Term) -> Text:
        count = len(function.type.inputs)
        parts = [
            self.operand(function, ATOM),
            commas("(", map(self.operand, operands[:count]), ")"),
        ]
        if operands[count:]:
            parts.append(commas("[", map(self.index, operands[count:]), "]"))
        return Block(*parts), ATOM

    def _fold(self, op: str, tube: Term) -> Document:
        body, guard = tube.args[1], TRUE
        if op == "all" and body.op == "or" and len(body.args) == 2 and body.args[0].op == "not":
            guard, body = body.args[0].args[0], body.args[1]
        elif body.op == "ite" and op in NEUTRAL:
            condition, left, right = tube.args[1].args
            if right is NEUTRAL[op]:
                guard, body = condition, left
            elif left is NEUTRAL[op] and tidy.is_normal(body):
                guard, body = negate(condition), right
        return self.comprehension(tube, body, guard, is_claim=op in ("all", "first"))

    def _kernel_max(self, name: str, guard: Term, body: Term) -> Text:
        """It is 0 on an empty range, which the user's own `min` and integer `max` rule out."""
        generator = self.comprehension(guard, body, guard.args[1])
        if guard.label and (name == "min" or body.type.sort == "Int"):
            return self.builtin(name, generator)
        return self.builtin(name, Block("(", generator, ")"), default="0")


_UNITS = {"add": number(0), "mul": number(1), "and": TRUE, "or": FALSE}


def _numeral(value: int | Fraction) -> Text:
    if isinstance(value, int):
        return str(value), SIGN if value < 0 else ATOM
    decimal = Decimal(value.numerator) / Decimal(value.denominator)
    if Fraction(decimal) != value:
        return f"{value.numerator} / {value.denominator}", PRODUCT
    return str(decimal).lower(), SIGN if value < 0 else ATOM


def _negation(term: Term) -> Term | None:
    """`b`, for a term that reads as `-b`."""
    if term.op == "number":
        return number(-term.label) if term.label < 0 else None
    if term.op != "mul" or len(term.args) < 2 or term.args[0].op != "number":
        return None
    scale, *factors = term.args
    return (
        product([number(-scale.label)] * (scale.label != -1) + factors) if scale.label < 0 else None
    )


def _opposite(condition: Term) -> Term:
    if condition.op == "not":
        return condition.args[0]
    return negate(condition) if tidy.is_normal(condition) else not_(condition)


def _chains(left: Term, right: Term) -> bool:
    ordered = left.op in ("le", "lt") and right.op in ("le", "lt")
    return ordered and left.args[1] is right.args[0] and left.args[1].op != "number"


def _is_chain(term: Term) -> bool:
    return term.op == "and" and all(map(_chains, term.args, term.args[1:]))


def _in_chains(links: list[Term]) -> list[Term]:
    """Reordered so that `0 <= i` stands right before `i < n`."""
    ordered: list[Term] = []
    while links and len(links) < 50:
        follows = (link for link in links if ordered and _chains(ordered[-1], link))
        heads = (link for link in links if not any(_chains(other, link) for other in links))
        ordered.append(next(follows, None) or next(heads, links[0]))
        links.remove(ordered[-1])
    return ordered + links
