"""Normal forms as Z3 expressions, near enough to guess where a statement fails.

A short fold is written out. Any other stands for one of its terms, at an index that all folds of
that depth share: two sums differ only if they differ in some term.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from operator import add, mul
from typing import Any

import z3

from ...kernel import INT, Term, Variable
from ..deadline import check_time
from .errors import TooLarge

MAX_NODES = 4000
MAX_LITERAL_FOLD = 8

Bound = tuple[Any, ...]  # the indices of the tubes around a term, outermost first


class Encoding:
    def __init__(self, unroll: int | None) -> None:
        self.unroll, self.context = unroll, z3.Context()
        self.facts: list[Any] = []  # to assert beside whatever was encoded
        self.cell: list[Any] = []  # the indices at which the claim fails
        self.uses: dict[Variable, list[Bound]] = {}  # where tensors and functions are read
        self.has_quantifier = False
        self._sorts = {
            "Int": z3.IntSort(self.context),
            "Bool": z3.BoolSort(self.context),
            "Real": z3.RealSort(self.context),
        }
        self._done: dict[Any, tuple[Any, Bound]] = {}

    def violation(self, claim: Term, bound: Bound = ()) -> Any:
        """That `claim` is false, at `self.cell` if it speaks of all cells."""
        if claim.op in ("and", "or"):
            connective = z3.Or if claim.op == "and" else z3.And
            return connective([self.violation(part, bound) for part in claim.args])
        if claim.op != "all":
            return z3.Not(self.encode(claim, bound))
        if len(bound) == len(self.cell):
            self.cell.append(z3.FreshInt("cell", self.context))
        (size, body), index = claim.args[0].args, self.cell[len(bound)]
        inside = z3.And(index >= 0, index < self.encode(size, bound))
        return z3.And(inside, self.violation(body, (*bound, index)))

    def halves(self, variable: Variable, arguments: Sequence[Any]) -> list[Any]:
        """A variable's value at these arguments; for a Logit, whether it is finite comes first."""
        sorts = ["Bool", "Real"] if variable.type.sort == "Logit" else [variable.type.sort]
        return [self._unknown(f"{variable} {sort}", arguments, sort) for sort in sorts]

    def encode(self, term: Term, bound: Bound = ()) -> Any:
        visible = bound[len(bound) - term.loose :]
        key = (term, *[index.get_id() for index in visible])
        if key not in self._done:
            check_time()
            if len(self._done) > MAX_NODES:
                raise TooLarge("the statement is too large for Z3")
            self._done[key] = self._translate(term, bound), visible  # keeps the ids taken
        return self._done[key][0]

    def _unknown(self, name: str, arguments: Sequence[Any], sort: str) -> Any:
        signature = [*[argument.sort() for argument in arguments], self._sorts[sort]]
        return z3.Function(ascii(name), *signature)(*arguments)

    def _real(self, term: Term, bound: Bound) -> Any:
        value = self.encode(term, bound)
        return z3.ToReal(value) if z3.is_int(value) else value

    def _translate(self, term: Term, bound: Bound) -> Any:
        match term.op:
            case "number":
                return (z3.IntVal if term.type == INT else z3.RealVal)(
                    str(term.label), self.context
                )
            case "truth":
                return z3.BoolVal(term.label, self.context)
            case "bound":
                return bound[-1 - term.label]
            case "var" | "read" | "apply":
                return self._read(term, bound)[0]
            case "finite" | "value":
                return self._read(term.args[0], bound)[term.op == "value"]
            case "inverse" | "exp" | "log" | "sqrt" | "tanh":
                return self._function(term.op, self._real(term.args[0], bound))
            case "sum" | "prod" | "all" | "max" | "first" | "offset" | "block":
                return self._fold(term, bound)

        match term.op, [self.encode(arg, bound) for arg in term.args]:
            case "add" | "mul", args:
                return reduce(add if term.op == "add" else mul, args)
            case "and" | "or", args:
                return (z3.And if term.op == "and" else z3.Or)(args)
            case "floordiv", [a, n]:  # Z3's division is Euclidean
                return z3.If(n > 0, a / n, z3.If(n == 0, 0, -a / -n))
            case "mod", [a, n]:
                return z3.If(n > 0, a % n, z3.If(n == 0, a, -(-a % -n)))
            case "le", [a, b]:
                return a <= b
            case "eq", [a, b]:
                return a == b
            case "not", [p]:
                return z3.Not(p)
            case "ite", [p, a, b]:
                return z3.If(p, a, b)
        raise TooLarge(f"Z3 is not asked about {term.op}")

    def _read(self, term: Term, bound: Bound) -> list[Any]:
        arguments: list[Any] = []
        if term.op == "apply":
            term, *operands = term.args
            for operand, of in zip(
                operands, term.type.inputs + (INT,) * term.type.rank, strict=True
            ):
                inner = bound
                while operand.op == "tube":
                    arguments.append(self.encode(operand.args[0], inner))
                    operand, inner = operand.args[1], (*inner, self._some_index(inner))
                arguments.append((self._real if of.sort == "Real" else self.encode)(operand, inner))
        while term.op == "read":
            arguments.insert(0, self.encode(term.args[1], bound))
            term = term.args[0]

        self.uses.setdefault(term.label, []).append(tuple(arguments))
        halves = self.halves(term.label, arguments)
        if term.label.kind in ("Nat", "Fin", "Perm"):
            self.facts.append(halves[0] >= 0)
        return halves

    def _function(self, op: str, x: Any) -> Any:
        if op == "inverse":
            return z3.If(x == 0, 0, 1 / x)
        y = self._unknown(op, [x], "Real")
        known = {
            "exp": lambda: [y > 0, y >= x + 1, (x < 0) == (y < 1), (x == 0) == (y == 1)],
            "log": lambda: [z3.If(x <= 0, y == 0, z3.And(y <= x - 1, (x > 1) == (y > 0)))],
            "sqrt": lambda: [z3.If(x <= 0, y == 0, z3.And(y > 0, y * y == x))],
            "tanh": lambda: [y > -1, y < 1, (x > 0) == (y > 0), (x == 0) == (y == 0)],
        }
        self.facts += known[op]()
        return y

    def _some_index(self, bound: Bound) -> Any:
        index = z3.Int(f"term {len(bound)}", self.context)
        self.facts.append(index >= 0)
        return index

    def _fold(self, term: Term, bound: Bound) -> Any:
        length, body = term.args[0].args
        size = self.encode(length, bound)
        if length.op == "number" and length.label <= MAX_LITERAL_FOLD:
            indices = [z3.IntVal(i, self.context) for i in range(max(length.label, 1))]
        elif self.unroll is not None and length.op != "number":
            self.facts.append(size <= self.unroll)
            indices = [z3.IntVal(i, self.context) for i in range(self.unroll)]
        elif term.op == "all":
            self.has_quantifier, index = True, z3.FreshInt("every", self.context)
            holds = self.encode(body, (*bound, index))
            return z3.ForAll([index], z3.Implies(z3.And(index >= 0, index < size), holds))
        else:
            indices = [self._some_index(bound)]

        cells = [(i, i < size, self.encode(body, (*bound, i))) for i in indices]
        match term.op:
            case "sum":
                return z3.Sum([z3.If(inside, x, 0) for _, inside, x in cells])
            case "prod":
                return z3.Product([z3.If(inside, x, 1) for _, inside, x in cells])
            case "all":
                return z3.And([z3.Implies(inside, x) for _, inside, x in cells])
            case "first":
                return self._first([(i, z3.And(inside, x)) for i, inside, x in cells])
            case "max":
                top, seen = 0, z3.BoolVal(False, self.context)
                for i, inside, guard in cells:
                    x, counts = (
                        self.encode(term.args[1].args[1], (*bound, i)),
                        z3.And(inside, guard),
                    )
                    top = z3.If(z3.And(counts, z3.Or(z3.Not(seen), x > top)), x, top)
                    seen = z3.Or(seen, counts)
                return top

        at = self.encode(term.args[1], bound)
        lengths = [z3.If(z3.And(inside, x > 0), x, 0) for _, inside, x in cells]
        if term.op == "offset":
            return z3.Sum([z3.If(i < at, x, 0) for i, x in zip(indices, lengths, strict=True)])
        return self._first(
            [(i, at < end) for i, end in zip(indices, accumulate(lengths), strict=True)]
        )

    def _first(self, options: Sequence[tuple[Any, Any]]) -> Any:
        result = z3.IntVal(0, self.context)
        for index, holds in reversed(options):
            result = z3.If(holds, index, result)
        return result
