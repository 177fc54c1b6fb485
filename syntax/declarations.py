"""Cut a file into declarations. A broken one does not disturb the next."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from .errors import TubeError, expect, suggestion
from .layout import TacticLine, continues, starts_line, tactic_tree
from .lexer import Token, check_brackets, extent, positions, scan, tokens
from .limits import MAX_DECLARATION_TOKENS, MAX_DECLARATIONS, MAX_FILE_BYTES
from .source import Source
from .spans import Span

KINDS = {
    **dict.fromkeys(("theorem", "lemma", "example"), "theorem"),
    **{keyword: keyword for keyword in ("import", "def", "opaque", "axiom")},
    **{f"#{command}": command for command in ("check", "eval", "normal", "print")},
}
_NEXT_DECLARATION = re.compile(rf"^(?:{'|'.join(KINDS)})\b", re.MULTILINE)
_NEXT_NAME = re.compile(r"\s+(?!(?:for|if|else|and|or)\b)[\w(]")
_FOREIGN = re.compile(r"```|@\[simp|@[\w.]+(\(.*\))?\ndef ")  # a fence, an attribute, a decorator
_DOC_LINES = 200
_PYTHON_MODULES = ("numpy", "einops", "torch", "mlx", "math", "jax")
_PYTHON_IMPORT = (
    "einops and NumPy need no import: their names are built in, with or without a prefix"
)
_DEFINITION = "`def f (x : Real[n]) (c : Real) : Real[n] := c * x`"
_STRAY = {
    "from": _PYTHON_IMPORT,
    "class": f"there are no classes; write a method as {_DEFINITION}, with weights as parameters",
    "assert": "a claim is written `theorem name (x : Real[n]) : lhs = rhs := by auto`",
    "print": "write `#eval e` to see a value",
    "@": "there are no decorators or attributes; drop this",
    **dict.fromkeys(("private", "protected", "noncomputable"), "there are no modifiers; drop this"),
    "`": "this is Markdown; keep only the text between the fences",
    **dict.fromkeys(("open", "namespace", "section", "end"), "there are no namespaces; drop this"),
    "variable": "there are no shared variables; give each declaration its own parameters",
}


@dataclass
class Declaration:
    """`keyword name parameters : statement := body`, with each part still as text."""

    kind: str
    keyword: str
    span: Span
    name_span: Span
    name: str = ""
    doc: str = ""
    error: TubeError | None = None
    parameters: Span | None = None
    statement: Span | None = None  # a claim, or a definition's type
    body: Span | None = None
    proof: tuple[TacticLine, ...] = ()

    @property
    def references(self) -> tuple[tuple[str, Span], ...]:
        """Every name that it mentions."""
        declares = self.kind in ("def", "opaque", "theorem", "axiom")
        found = [t for t in tokens(self.span)[1:] if t.kind == "name"]
        return tuple((t.text, t.span) for t in found if not (declares and t.span == self.name_span))


def parse(source: Source) -> list[Declaration]:
    """The declarations of a file. One that is malformed has its `error` set."""
    if len(source.text) > MAX_FILE_BYTES:
        limit = f"a file may have at most {MAX_FILE_BYTES // 2**20} MB"
        return _refusal(limit, source.whole.slice(0, 0))
    found = [_declaration(*piece) for piece in islice(_parts(source), MAX_DECLARATIONS + 1)]
    if len(found) > MAX_DECLARATIONS:
        return _refusal(f"a file may have at most {MAX_DECLARATIONS} declarations", found[-1].span)
    return found


def _refusal(limit: str, span: Span) -> list[Declaration]:
    error = TubeError(f"{limit}; split it into imports", span)
    return [Declaration("error", "", span, span, error=error)]


def _parts(source: Source) -> Iterator[tuple[list[Token], str]]:
    """The tokens of each declaration, with the comment right above it."""
    part: list[Token] = []
    comments: deque[Token] = deque(maxlen=_DOC_LINES)
    doc, previous, layout = "", None, _Layout()
    stream = scan(source.whole)
    while token := next(stream, None):
        first_on_line, previous = starts_line(token, previous), token
        if token.kind == "comment":
            comments += [token] * first_on_line
            continue
        if not part or token.kind == "unclosed" or (first_on_line and layout.ends(part, token)):
            if part:
                yield part, doc
            part, doc, layout = [], _doc_comment(comments, token), _Layout()
        part.append(token)
        layout.has_body |= token.text == ":="
        layout.after_let |= token.text == "let"
        comments.clear()
        if len(part) > MAX_DECLARATION_TOKENS:
            following = _NEXT_DECLARATION.search(source.text, token.span.end)
            stream = scan(source.whole.slice(following.start() if following else len(source.text)))
    if part:
        yield part, doc


class _Layout:
    """Tells where a declaration ends: at a keyword, or at stray text in the margin."""

    has_body = False
    after_let = False  # the line above is a `let`, so another must follow
    uses_margin = False  # its own lines are not indented

    def ends(self, part: Sequence[Token], token: Token) -> bool:
        in_margin, last = token.span.column == 1, part[-1]
        inside = token.depth > part[0].depth or continues(last, token) or last.text == "by"
        if token.text in KINDS:
            # A parameter may be called `example`, but then no name follows it.
            named = _NEXT_NAME.match(token.span.source.text, token.span.end)
            return in_margin or not inside or bool(named)
        is_complete = self.has_body or KINDS.get(part[0].text) not in ("def", "theorem")
        is_complete, self.after_let = is_complete and not self.after_let, self.after_let and inside
        if in_margin and is_complete and _FOREIGN.match(token.span.source.text, token.span.start):
            return True
        if in_margin and is_complete and not inside and not self.uses_margin:
            return token.kind == "name" and part[0].text in KINDS and last.text != ":"
        self.uses_margin |= in_margin
        return False


def _doc_comment(comments: Sequence[Token], start: Token) -> str:
    lines: list[str] = []
    below = start.span.line
    for comment in reversed(comments):
        if comment.span.end_line < below - 1:
            break
        text = comment.text.removesuffix("-/").lstrip("/-#!")
        lines += [line.strip() for line in reversed(text.strip().split("\n"))]
        below = comment.span.line
    return "\n".join(reversed(lines))


def _declaration(part: list[Token], doc: str) -> Declaration:
    head = part[0]
    kind = KINDS.get(head.text, "error")
    declaration = Declaration(kind, head.text, extent(part, head.span), head.span, doc=doc)
    try:
        _fill(declaration, head, part[1:])
    except TubeError as error:
        declaration.error = TubeError(error.message, error.span)  # frames would keep its tokens
    return declaration


def _fill(declaration: Declaration, head: Token, rest: list[Token]) -> None:
    kind = declaration.kind
    if kind == "error":
        expect(head.kind != "unclosed", "this comment is never closed with `-/`", head.span)
        if head.text in _STRAY:
            raise TubeError(f"expected a declaration: {_STRAY[head.text]}", head.span)
        if head.kind == "name" and [token.text for token in rest[:1]] in (["="], [":="]):
            advice = f"to name a value write `def {head.text[:60]} := ...`"
            raise TubeError(f"expected a declaration: {advice}", head.span)
        hint = suggestion(head.text, KINDS) or ", such as `theorem`, `def` or `import`"
        raise TubeError(f"expected a declaration{hint}", head.span)

    if kind in ("check", "eval", "normal"):
        return _fill_query(declaration, head, rest)

    if kind == "print" and len(rest) > 1 and rest[0].text == "axioms":
        declaration.kind, rest = "print_axioms", rest[1:]
    if head.text == "example":
        declaration.name = "example"
    else:
        named = rest and rest[0].kind == "name"
        expect(named, f"expected a name after `{head.text}`", (rest or [head])[0].span)
        declaration.name, declaration.name_span, rest = rest[0].text, rest[0].span, rest[1:]

    too_long = f"a declaration may have at most {MAX_DECLARATION_TOKENS} tokens"
    expect(len(rest) < MAX_DECLARATION_TOKENS - 1, too_long, declaration.name_span)
    if kind in ("import", "print"):
        is_python = kind == "import" and declaration.name in _PYTHON_MODULES
        expect(not is_python, _PYTHON_IMPORT, declaration.name_span)
        expect(not rest, f"`{head.text}` takes one plain name", extent(rest, head.span))
    else:
        _fill_signature(declaration, rest)


def _fill_query(declaration: Declaration, head: Token, rest: list[Token]) -> None:
    """`#check e`, or `#check (x : Real[n]) : e`."""
    check_brackets(rest)
    for colon in positions(rest, ":")[:1] if rest and rest[0].text in ("(", "{") else ():
        declaration.parameters, rest = extent(rest[:colon], head.span), rest[colon + 1 :]
    expect(rest, f"`{head.text}` needs an expression", head.span)
    declaration.body = extent(rest, head.span)


def _fill_signature(declaration: Declaration, rest: list[Token]) -> None:
    kind, name = declaration.kind, declaration.name_span
    assignment = _own_assignment(rest)
    header, body = rest[:assignment], rest[assignment + 1 :]
    # A bracket left open in a tactic is that tactic's error.
    check_brackets(rest if kind == "def" else header)

    colon = min(positions(header, ":"), default=len(header))
    declaration.parameters = extent(header[:colon], name)
    if colon < len(header):
        declaration.statement = extent(header[colon + 1 :], header[colon].span)
    end = header[-1].span if header else name
    if kind != "def":
        what = "type" if kind == "opaque" else "claim"
        expect(colon < len(header) - 1, f"expected `:` and a {what} after the parameters", end)

    if kind in ("axiom", "opaque"):
        extra = extent(rest[assignment:], name)
        return expect(assignment == len(rest), f"an `{kind}` has no `:=` part", extra)
    if kind == "def":
        hint = f"expected `:=` and a body, as in {_DEFINITION}"
        ends_line = [k for k in positions(header[:-1], ":") if starts_line(rest[k + 1], rest[k])]
        if not body and ends_line:
            hint += "; a Python function also needs `let` before each assignment, and no `return`"
            end = header[ends_line[0]].span
        expect(body, hint, rest[assignment].span if rest[assignment:] else end)
    else:
        place = extent([header[k] for k in positions(header, "by")[:1]] or rest[-1:], end)
        expect(body, "expected `:= by` and a proof, such as `:= by auto`", place)

    if kind == "theorem" and body[0].text == "by":
        expect(body[1:], "expected a tactic after `by`, such as `auto` or `sorry`", body[0].span)
        declaration.proof = tactic_tree(body[1:])
    else:
        declaration.body = extent(body, name)


def _own_assignment(rest: Sequence[Token]) -> int:
    """Where the `:=` stands that belongs to no `let`."""
    lets = 0
    for k in positions(rest, "let", ":="):
        lets += 1 if rest[k].text == "let" else -1
        if lets < 0 or (rest[k].text == ":=" and [t.text for t in rest[k + 1 : k + 2]] == ["by"]):
            return k
    return len(rest)
