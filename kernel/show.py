"""Plain text for terms and theorems, so that a certificate can be read with the kernel alone."""

from .certificate import steps_under, subterms
from .facts import Theorem
from .terms import Term, Type

_INFIX = {"add": "+", "mul": "*", "floordiv": "//", "mod": "%", "le": "<=", "lt": "<"}
_INFIX |= {"eq": "==", "and": "and", "or": "or"}
_MAX_NODES = 20_000  # shared subterms are written out, which could take exponential room


def _name(text: str) -> str:
    return text if text.isidentifier() else ascii(text)


def show(term: Term) -> str:
    remaining = _MAX_NODES

    def text(node: Term, depth: int) -> str:
        nonlocal remaining
        remaining -= 1
        if remaining < 0:
            return "..."

        match node.op:
            case "number" | "truth":
                return str(node.label)
            case "var":
                return "@" * (node.label.kind == "opaque") + _name(node.label.name)
            case "define":
                return _name(node.label)
            case "bound":
                return f"${depth - node.label - 1}"
            case "tube":
                size, body = text(node.args[0], depth), text(node.args[1], depth + 1)
                return f"[{body} for ${depth} in range({size})]"

        args = [text(arg, depth) for arg in node.args]
        if node.op == "read":
            return f"{args[0]}[{args[1]}]"
        if node.op in ("call", "apply"):
            return f"{args[0]}({', '.join(args[1:])})"
        if node.op in _INFIX and len(args) > 1:
            return "(" + f" {_INFIX[node.op]} ".join(args) + ")"
        return f"{node.op}({', '.join(args)})"

    return text(term, 0)


def _show_type(of: Type) -> str:
    inputs = "".join(f"{_show_type(item)} -> " for item in of.inputs)
    return inputs + of.sort + (f"^{of.rank}" if of.rank else "")


def _show_parameters(parameters: tuple[Term, ...]) -> str:
    def one(parameter: Term) -> str:
        notes = " ".join(filter(None, [parameter.label.kind, *map(show, parameter.args)]))
        return f" ({show(parameter)} : {_show_type(parameter.type)}{notes and '; '}{notes})"

    return "".join(map(one, parameters))


def show_theorem(theorem: Theorem) -> str:
    """A theorem's statement, after the axioms and definitions that give it its meaning."""
    axioms = [s for s in steps_under(theorem) if isinstance(s, Theorem) and s.rule == "axiom"]
    statements = list(dict.fromkeys([*axioms, theorem]))
    lines = []
    for term in subterms(*[t for s in statements for t in (*s.parameters, *s.hypotheses, s.claim)]):
        if term.op == "define":
            body, parameters = show(term.args[0]), _show_parameters(term.args[3:])
            lines.append(f"def {show(term)}{parameters} := {body}")
    for s in statements:
        hypotheses = "".join(f" (_ : {show(hypothesis)})" for hypothesis in s.hypotheses)
        head = f"{s.rule} {_name(s.name)}{_show_parameters(s.parameters)}{hypotheses}"
        lines.append(f"{head} :\n    {show(s.claim)}")
    lines.append(f"axioms: {', '.join(map(_name, sorted(theorem.axioms))) or 'none'}")
    return "\n".join(lines)
