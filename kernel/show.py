"""Plain text for terms and theorems, so that a certificate can be read with the kernel alone."""

from collections import Counter

from .certificate import steps_under
from .facts import Theorem
from .limits import TERM_COST, spend
from .terms import SIGNATURES, Term, Type

_INFIX = {"add": "+", "mul": "*", "floordiv": "//", "mod": "%", "le": "<=", "lt": "<"}
_INFIX |= {"eq": "==", "and": "and", "or": "or"}
_PRIMITIVES = (*SIGNATURES, *_INFIX, "apply", "ite", "range")
_LONGEST_PART = 1_000  # longer text is abbreviated, or shared subterms could take exponential room


def _name(text: str) -> str:
    spend(len(text) // 4)
    return text if text.isidentifier() and text not in ("True", "False") else ascii(text)


def _show_type(of: Type) -> str:
    inputs = "".join(f"{_show_type(item)} -> " for item in of.inputs)
    return inputs + of.sort + (f"^{of.rank}" if of.rank else "")


class _Printer:
    """Leaves nothing out, and gives different constants and definitions different names."""

    def __init__(self) -> None:
        self.lines: list[str] = []  # what the text so far refers to
        self.known: dict[object, str] = {}
        self.uses = Counter(_PRIMITIVES)  # so a definition named exp is shown as exp#2

    def text(self, node: Term, depth: int = 0) -> str:
        key = node.label if node.op == "var" else node if node.op == "define" else (node, depth)
        if key not in self.known:
            spend(TERM_COST)
            text = self._write(node, depth)
            is_long = len(text) > _LONGEST_PART
            self.known[key] = self._declare("let", "_", f" := {text}") if is_long else text
        spend(1 + len(self.known[key]) // 4)
        return self.known[key]

    def parameters(self, parameters: tuple[Term, ...]) -> str:
        def one(parameter: Term) -> str:
            notes = " ".join(filter(None, [parameter.label.kind, *map(self.text, parameter.args)]))
            of = _show_type(parameter.type)
            spend(len(of))
            return f" ({self.text(parameter)} : {of}{notes and '; '}{notes})"

        return "".join(map(one, parameters))

    def _declare(self, keyword: str, name: str, rest: str) -> str:
        self.uses[name] += 1
        name += f"#{self.uses[name]}" if self.uses[name] > 1 or keyword == "let" else ""
        self.lines.append(f"{keyword} {name}{rest}")
        return name

    def _write(self, node: Term, depth: int) -> str:
        match node.op:
            case "number" | "truth":
                return str(node.label)
            case "var" if node.label.kind == "opaque":
                name = "@" + _name(node.label.name)
                return self._declare("opaque", name, f" : {_show_type(node.type)}")
            case "var":
                return _name(node.label.name)
            case "define":
                rest = f"{self.parameters(node.args[3:])} := {self.text(node.args[0])}"
                return self._declare("def", _name(node.label), rest)
            case "bound":
                return f"${depth - node.label - 1}"
            case "tube":
                size, body = self.text(node.args[0], depth), self.text(node.args[1], depth + 1)
                return f"[{body} for ${depth} in range({size})]"

        args = [self.text(arg, depth) for arg in node.args]
        if node.op == "read":
            return f"{args[0]}[{args[1]}]"
        if node.op == "call":
            return f"{args[0]}({', '.join(args[1:])})"
        if node.op in _INFIX and len(args) > 1:
            return "(" + f" {_INFIX[node.op]} ".join(args) + ")"
        return f"{node.op}({', '.join(args)})"


def show(term: Term) -> str:
    printer = _Printer()
    text = printer.text(term)
    return "; ".join([*[line for line in printer.lines if line.startswith("let")], text])


def show_theorem(theorem: Theorem) -> str:
    """A theorem's statement, after the axioms and definitions that give it its meaning."""
    axioms = [s for s in steps_under(theorem) if isinstance(s, Theorem) and s.rule == "axiom"]
    printer = _Printer()
    for s in dict.fromkeys([*axioms, theorem]):
        hypotheses = "".join(f" (_ : {printer.text(hypothesis)})" for hypothesis in s.hypotheses)
        head = f"{s.rule} {_name(s.name)}{printer.parameters(s.parameters)}{hypotheses}"
        printer.lines.append(f"{head} :\n    {printer.text(s.claim)}")
    names = ", ".join(map(_name, sorted(theorem.axioms)))
    return "\n".join([*printer.lines, f"axioms: {names}" if names else "no axioms"])
