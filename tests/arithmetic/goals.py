"""Goals for the arithmetic prover, written as  `declarations | hypothesis; ... | claim`."""

import ast
from functools import reduce

from tubeproof.kernel import Term, Type, make, normal, number, rules
from tubeproof.kernel import build as b
from tubeproof.tactics.context import Context

_BINARY = {
    ast.Add: Term.__add__,
    ast.Sub: Term.__sub__,
    ast.Mult: Term.__mul__,
    ast.FloorDiv: Term.__floordiv__,
    ast.Mod: Term.__mod__,
    ast.Div: lambda x, y: x * make("inverse", y),
}
_COMPARE = {
    ast.LtE: b.le,
    ast.Lt: b.lt,
    ast.GtE: lambda x, y: b.le(y, x),
    ast.Gt: lambda x, y: b.lt(y, x),
    ast.Eq: b.eq,
    ast.NotEq: lambda x, y: b.not_(b.eq(x, y)),
}
_FUNCTIONS = {
    "min": lambda x, y: b.ite(b.le(x, y), x, y),
    "max": lambda x, y: b.ite(b.le(x, y), y, x),
    "abs": lambda x: b.ite(b.le(0, x), x, -x),
    "any": lambda t: b.exists(t.args[0], t.__getitem__),
    "largest": lambda t: make("max", b.tube(t.args[0], lambda _: b.TRUE), t),
}


def expression(node, names):
    if isinstance(node, str):
        node = ast.parse(node.strip(), mode="eval").body

    def go(child):
        return expression(child, names)

    match node:
        case ast.Constant(bool(value)):
            return b.TRUE if value else b.FALSE
        case ast.Constant(value):
            return number(value)
        case ast.Name(name):
            return names[name]
        case ast.BinOp(left, op, right):
            return _BINARY[type(op)](go(left), go(right))
        case ast.UnaryOp(op, operand):
            return b.not_(go(operand)) if isinstance(op, ast.Not) else -go(operand)
        case ast.BoolOp(op, values):
            return (b.and_ if isinstance(op, ast.And) else b.or_)(*map(go, values))
        case ast.Compare(left, ops, rest):
            sides = list(map(go, [left, *rest]))
            return b.and_(*[_COMPARE[type(op)](*sides[k : k + 2]) for k, op in enumerate(ops)])
        case ast.IfExp(test, body, orelse):
            return b.ite(go(test), go(body), go(orelse))
        case ast.Subscript(value, index):
            indices = index.elts if isinstance(index, ast.Tuple) else [index]
            return reduce(Term.__getitem__, map(go, indices), go(value))
        case ast.GeneratorExp(body, [loop]) | ast.ListComp(body, [loop]):
            size = go(loop.iter.args[0])
            return b.tube(size, lambda i: expression(body, {**names, loop.target.id: i}))
        case ast.Call(ast.Name(name), args) if name in names:
            return make("apply", names[name], *map(go, args))
        case ast.Call(ast.Name(name), args) if name in _FUNCTIONS:
            return _FUNCTIONS[name](*map(go, args))
        case ast.Call(ast.Name(name), args):
            return make(name, *map(go, args))
    raise ValueError(ast.dump(node))


def _declare(name, written, names):
    if written == "Function":
        return b.variable(name, Type("Real", 0, (Type("Real"),)))
    node, notes = ast.parse(written, mode="eval").body, []
    if isinstance(node, ast.Subscript):
        sizes = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        node, notes = node.value, [expression(size, names) for size in sizes]
    kind = node.func.id if isinstance(node, ast.Call) else node.id
    bound = [expression(node.args[0], names)] if isinstance(node, ast.Call) else []
    notes = bound if kind == "Perm" else notes
    if kind in ("Nat", "Fin", "Perm"):
        return b.variable(name, Type("Int", len(notes)), *notes, *bound, kind=kind)
    return b.variable(name, Type(kind, len(notes)), *notes)


class Goal:
    def __init__(self, text):
        declarations, hypotheses, claim = text.split("|")
        self.names, self.parameters = {}, []
        for declaration in declarations.split(";"):
            if ":=" in declaration:
                name, value = declaration.split(":=")
                self.names[name.strip()] = expression(value, self.names)
                continue
            names, written = declaration.split(":")
            for name in names.split():
                self.names[name] = _declare(name, written.strip(), self.names)
                self.parameters.append(self.names[name])
        self.hypotheses = [expression(h, self.names) for h in hypotheses.split(";") if h.strip()]
        self.claim = expression(claim, self.names)
        types = [fact for parameter in self.parameters for fact in b.type_facts(parameter)]
        self.context = Context().assume(*types, *self.hypotheses)

    def term(self, text):
        return normal(expression(text, self.names))

    def check(self, fact, claim=None):
        """Have the kernel confirm that the fact proves the claim from the hypotheses alone."""
        assert fact is not None
        theorem = rules.theorem("goal", self.parameters, self.hypotheses, claim or self.claim, fact)
        assert not theorem.axioms
