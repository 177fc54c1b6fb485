"""Read tokens as a Python expression. The tree is only ever inspected, never run."""

from __future__ import annotations

import ast
import keyword
import unicodedata
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

from .errors import TubeError, expect
from .lexer import CLOSING, OPENING, Token, check_brackets, extent
from .limits import MAX_EXPRESSION_TOKENS, MAX_NUMERAL_DIGITS, MAX_WORD_LENGTH
from .spans import Span

RESERVED = {"and", "or", "not", "if", "else", "for", "in", "is", "lambda", "let", "by"}
RESERVED |= {"True", "False", "None"}
_OPERATORS = {
    *"()[]{},:.+-*/%@&|^~<>=",
    "...",
    "//",
    "**",
    "<<",
    ">>",
    "<=",
    ">=",
    "==",
    "!=",
    "<-",
}

_JUXTAPOSED = {"name": "; a call is written `f(x, y)`", "number": "; a product is written `2 * x`"}
_CURLY = "“”‘’„«»"
_ADVICE = {
    **dict.fromkeys(_CURLY, "curly quotes are not quotes here; write straight ones, \" or '"),
    **dict.fromkeys("\"'", "this string is not closed on its line"),
    **dict.fromkeys("–—", "this dash is not a minus sign; write `-`"),
    "∀": "write `all(p for i in range(n))`, or make the variable a parameter",
    "∃": "write `any(p for i in range(n))`",
    "∑": "write `sum(e for i in range(n))`",
    "∏": "write `prod(e for i in range(n))`",
    "√": "write `sqrt(x)`",
    "÷": "write `/`",
    "∈": "write `a <= i < b`, or `for i in range(n)`",
    "--": "this starts a comment; for a comment put a space before it, else write `a - -b`",
    **dict.fromkeys("·⋅", "write `*` for a product"),
    "->": "`->` may only join the parts of a claim or a type; write `not p or q`",
    "<->": "`<->` may only join the sides of a claim; write `p == q`",
    ":=": "`:=` may only follow `let name`, on a line that opens a body or a claim",
    "=>": "write a function as `lambda x: e`",
    ";": "unexpected `;`: an expression is not a list of statements",
    "let": "`let` lines may only open a body or a claim",
    "by": "expected `:=` before `by`",
}


class Expression:
    """A parsed expression, which can tell where each of its nodes was written."""

    def __init__(self, part: Sequence[Token], place: Span) -> None:
        self.span = extent(part, place)
        expect(part, "expected an expression", self.span)
        too_long = f"an expression may have at most {MAX_EXPRESSION_TOKENS} tokens"
        expect(len(part) <= MAX_EXPRESSION_TOKENS, too_long, self.span)
        check_brackets(part)

        self._tokens = part
        self._starts: list[int] = []
        words, length = _python_words(part), 1
        for word in words:
            self._starts.append(length)
            length += len(word) + 1
        self.tree = self._parse(f"({' '.join(words)} )")
        self._restore_leaves()

    def _parse(self, code: str) -> ast.expr:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(code, mode="eval").body
        except SyntaxError as error:
            position = self._position((error.offset or 1) - 1)
            raise _explain(error, self._tokens, position) from None
        except (RecursionError, MemoryError):
            raise TubeError("this expression is nested too deeply", self.span) from None

    def _restore_leaves(self) -> None:
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Name):
                node.id = self.token_at(node).text
            elif isinstance(node, ast.keyword | ast.arg) and node.arg is not None:
                node.arg = self.token_at(node).text
            elif isinstance(node, ast.Attribute):
                node.attr = self._covered(node)[-1].text
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                node.value = "".join(_string(token) for token in self._covered(node))
                too_long = f"a string may have at most {MAX_WORD_LENGTH} characters"
                expect(len(node.value) <= MAX_WORD_LENGTH, too_long, self.span_of(node))

    def _position(self, offset: int) -> int:
        return max(0, bisect_right(self._starts, offset) - 1)

    def _covered(self, node: ast.expr) -> Sequence[Token]:
        last = self._position((node.end_col_offset or 1) - 1)
        return self._tokens[self._position(node.col_offset) : last + 1]

    def token_at(self, node: ast.expr | ast.keyword | ast.arg) -> Token:
        return self._tokens[self._position(node.col_offset)]

    def span_of(self, node: ast.expr | ast.keyword) -> Span:
        last = self._tokens[self._position((node.end_col_offset or 1) - 1)]
        return self.token_at(node).span.to(last.span)


def _python_words(part: Sequence[Token]) -> list[str]:
    """One ASCII word for each token. Leaves are stand-ins, so Python never judges them."""
    words: list[str] = []
    in_call: list[bool] = []
    generators = _generators(part)
    for k, token in enumerate(part):
        word = token.text
        _check_spelling(token, part[k + 1 : k + 2])
        if token.kind == "name":
            word = word if word in RESERVED else "x"
        elif token.kind in ("number", "string"):
            word = "0" if token.kind == "number" else '""'
        elif word not in _OPERATORS:
            described = unicodedata.name(word[0], f"U+{ord(word[0]):04X}").lower()
            shown = f"`{word}`" if word.isascii() and word.isprintable() else f"({described})"
            plain = unicodedata.normalize("NFKC", word)
            advice = f"; write `{plain}`" * (plain != word and plain in _OPERATORS)
            raise TubeError(f"unexpected character {shown}{advice}", token.span)
        elif word in OPENING:
            in_call.append(
                word == "(" and k > 0 and words[-1] in ("x", *CLOSING) and k not in generators
            )
        elif word in CLOSING:
            in_call.pop()
        elif word == "=":
            names_argument = in_call and in_call[-1] and words[-2:] in (["(", "x"], [",", "x"])
            word = "=" if names_argument else "=="
        elif word == "<-":
            word = "< -"
        words.append(word)
    return words


def _generators(part: Sequence[Token]) -> set[int]:
    """The brackets that hold a `for`, and so no keyword: `all(i = j for ...)` compares."""
    opened: dict[int, int] = {}
    found = set()
    for k, token in enumerate(part):
        if token.text in OPENING:
            opened[token.depth + 1] = k
        elif token.text == "for" and token.depth in opened:
            found.add(opened[token.depth])
    return found


def _check_spelling(token: Token, following: Sequence[Token]) -> None:
    word, span = token.text, token.span
    if word in ("'", '"') and set(span.source.line_text(span.line)[span.column :]) & set(_CURLY):
        word = _CURLY[0]
    if word in _ADVICE:
        raise TubeError(_ADVICE[word], span)
    if len(word) > MAX_WORD_LENGTH and token.kind != "number":
        raise TubeError(f"a {token.kind} may have at most {MAX_WORD_LENGTH} characters", span)
    for after in following if word in ("f", "r", "f'", "r'") else ():
        prefixes = after.span.start == span.end and after.kind in ("string", "name")
        expect(not prefixes, "a pattern is a plain string; drop this prefix", span.slice(0, 1))


def _explain(error: SyntaxError, part: Sequence[Token], position: int) -> TubeError:
    for token in part:
        if keyword.iskeyword(token.text) and token.text not in RESERVED:
            message = f"`{token.text}` has no place here: a body or a claim is one expression"
            return TubeError(message, token.span)
        if token.text == "fun":
            return TubeError(_ADVICE["=>"], token.span)
        if token.text == "then":
            return TubeError("write `a if p else b`", token.span)

    for left, right in zip(part, part[1:], strict=False):
        ends = left.text in CLOSING or (left.kind != "symbol" and left.text not in RESERVED)
        if ends and right.kind != "symbol" and right.text not in RESERVED:
            if left.kind == right.kind == "string":
                continue
            hint = _JUXTAPOSED.get(left.kind, "") * (left.span.line == right.span.line)
            return TubeError(f"expected an operator or a comma before this{hint}", right.span)

    token = part[position]
    if error.msg.startswith("invalid syntax"):
        dangling = position == len(part) - 1 and token.text not in CLOSING
        message = "the expression stops short after" if dangling else "unexpected"
        return TubeError(f"{message} `{token.span.text[:40]}`", token.span)
    return TubeError(error.msg.split(". ")[0], token.span)


def _string(token: Token) -> str:
    spaced = "".join(" " if c.isspace() else c for c in token.text[1:-1])
    return unicodedata.normalize("NFC", spaced.replace("→", "->"))


def numeral(token: Token) -> int | Fraction:
    """The exact value of a numeral: 0.1 is one tenth."""
    text = token.text.replace("_", "").lower()
    too_long = f"a numeral may have at most {MAX_NUMERAL_DIGITS} digits"
    expect(len(text) <= MAX_NUMERAL_DIGITS, too_long, token.span)
    try:
        if text.startswith(("0x", "0o", "0b")):
            return int(text, 0)
        expect(abs(int(text.partition("e")[2] or 0)) <= MAX_NUMERAL_DIGITS, too_long, token.span)
        return Fraction(text)
    except ValueError:
        raise TubeError("this is not a number", token.span) from None
