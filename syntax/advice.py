"""How to write here what someone wrote in the words of Python, Lean or an array library."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from keyword import iskeyword

from .errors import TubeError, expect, suggestion
from .layout import indentation, starts_line
from .lexer import Token, extent, positions

NO_INFINITY = "the only infinity is `-inf`"
_NO_UPDATES = "a tensor cannot be changed in place"

_INSTEAD = {
    "range": "`range` can only follow `for ... in`; a tensor of it is `arange(n)`",
    **dict.fromkeys(("list", "tuple"), "write the items in brackets, or `arange(n)` for a range"),
    "divmod": "write `a // b` and `a % b`",
    "inf": NO_INFINITY,
    "true": "write `True`",
    "false": "write `False`",
    "_": "`_` stands for the side before it, in the steps of a `calc` after the first",
    "self": "there are no objects; make each `self.name` a parameter, such as `(scale : Real)`",
    "values": "PyTorch's pair of values and indices comes from `x.max(dim=...)`",
    "finfo": "reals have no least value; to mask a score write `-inf`",
    "pi": "`pi` is not built in; make it a parameter, `(pi : Real)`",
    "scaled_dot_product_attention": "write it out as `softmax(where(mask, q @ k.mT * scale, "
    "-inf)) @ v`; libraries differ on a query that sees no key, which here gets zeros",
    **{
        name: f"unknown name `{name}`; it comes with `import Attention`"
        for name in ("attention", "masked_attention")
    },
    **{
        name: f"`{name}` is not built in; make it a parameter, `({name} : Real -> Real)`"
        for name in ("sin", "cos", "erf", "gelu", "gelu_approx", "elu", "log2", "exp2")
    },
    **{
        name: f"`{name}` is not built in; write it as a `def`, or as a parameter of a type such "
        "as `Real[d] -> Real[d]`"
        for name in ("layer_norm", "rms_norm", "rope", "normalize", "sort", "topk")
    },
    **{
        name: f"`{name}` is not built in; write it with `einsum`"
        for name in ("tensordot", "inner", "kron", "diagonal", "baddbmm", "vdot")
    },
    **{
        name: f"`{name}` is not built in; write the tensor cell by cell, `[e for i in range(n)]`"
        for name in ("unfold", "as_strided", "one_hot", "meshgrid", "linspace", "narrow")
    },
    **dict.fromkeys(
        ("nan", "isnan", "nan_to_num"),
        "there is no NaN: `x / 0` is 0, and so is the softmax of a row of -inf",
    ),
    **dict.fromkeys(
        ("floor", "ceil", "round"),
        "a Real cannot be rounded; for integers, `a // b` rounds down and `(a + b - 1) // b` up",
    ),
    **dict.fromkeys(
        ("allclose", "isclose", "assert_close"), "values are exact here; write `a = b`"
    ),
    **dict.fromkeys(
        ("argmax", "argmin"),
        "the position of an extreme is written `first(x[i] == max(x) for i in range(n))`",
    ),
    **dict.fromkeys(
        ("rand", "randn", "normal", "uniform", "dropout", "randperm", "permutation"),
        "nothing is random here; a parameter, such as `(x : Real[n])`, stands for every value",
    ),
    **dict.fromkeys(
        ("at", "scatter", "put_along_axis"), f"{_NO_UPDATES}; write `where` or `pad(y, keep, fill)`"
    ),
}
_SUFFIXES = {"²": " ** 2", "³": " ** 3", "ᵀ": ".T"}


def unknown_name(name: str, known: Iterable[str]) -> str:
    if name[1:] and name[-1] in _SUFFIXES:
        return f"unknown name `{name}`; write `{name[:-1]}{_SUFFIXES[name[-1]]}`"
    return _INSTEAD.get(name) or f"unknown name `{name}`{suggestion(name, known)}"


def unknown_attribute(name: str, known: Sequence[str]) -> str:
    if name.endswith("_") and name[:-1] in known:
        return f"{_NO_UPDATES}; write `let y := x.{name[:-1]}(...)`"
    if name in _INSTEAD:
        return f"a tensor has no `.{name}`: {_INSTEAD[name]}"
    return f"a tensor has no `.{name}`{suggestion(name, known)}"


def check_shape(part: Sequence[Token]) -> None:
    """Refuse a type whose shape is written as einops or jaxtyping would write it."""
    sizes = [t for t in part[2:-1] if t.depth == part[0].depth + 1]
    if len(sizes) < len(part) - 3 or [t.text for t in (*part[1:2], *part[-1:])] != ["[", "]"]:
        return
    for token in sizes:
        rank = "a type has a fixed number of axes; one size can stand for all the batch axes"
        expect(token.text != "...", f"{rank}, as in `Real[batch, d]`", token.span)
    is_spaced = len(sizes) > 1 and all(t.kind == "name" and not iskeyword(t.text) for t in sizes)
    if is_spaced or any(token.kind == "string" for token in sizes):
        advice = "write a shape with commas and no quotes, as in `Real[b, n, h * d]`"
        raise TubeError(advice, extent(sizes, part[0].span))


_STATEMENTS = {
    "return": "drop `return`: a body is `let` lines and then one expression",
    "assert": "drop `assert`: a condition is a hypothesis among the parameters, `(h : 0 < n)`",
    "print": "drop `print`: outside a declaration, `#eval e` prints a value",
    **dict.fromkeys(
        ("for", "while"),
        "there are no loops; write `[e for i in range(n)]` or `sum(e for i in range(n))`",
    ),
    **dict.fromkeys(("if", "elif", "else"), "there is no `if` statement; write `a if p else b`"),
    **dict.fromkeys(("with", "try"), "a body is `let` lines and then one expression"),
}
_WITHOUT_BLOCK = ("return", "assert", "print")
_UPDATES = {*"+-*/%@&|^", "//", "**"}


@contextmanager
def blaming_statements(part: Sequence[Token]) -> Iterator[None]:
    """If a body or a claim cannot be read and holds a Python statement, that is the error."""
    try:
        yield
    except TubeError as error:
        raise next(_statements(part), error) from None


def _statements(part: Sequence[Token]) -> Iterator[TubeError]:
    lines: list[list[Token]] = []
    for previous, token in zip([None, *part], part, strict=False):
        if previous is None or (token.depth == part[0].depth and starts_line(token, previous)):
            lines.append([])
        lines[-1].append(token)

    for line, below in zip(lines, [*lines[1:], None], strict=False):
        head = line[0]
        if head.text in _STATEMENTS and (head.text in _WITHOUT_BLOCK or positions(line, ":")):
            yield TubeError(_STATEMENTS[head.text], head.span)
        elif below and all(token.kind == "string" for token in line):
            yield TubeError("write a docstring as a `--` comment", extent(line, head.span))
        elif below and head.text != "let" and _opens_statement(below[0], head):
            yield from _assignment(line)


def _opens_statement(token: Token, above: Token) -> bool:
    is_word = token.kind == "name" and token.text not in ("and", "or", "else")
    return (is_word or token.text in ("(", "[")) and indentation(token) == indentation(above)


def _assignment(line: Sequence[Token]) -> Iterator[TubeError]:
    for k in positions(line, "=", ":=")[:1]:
        update = line[k - 1].text if k and line[k - 1].text in _UPDATES else ""
        target = line[: k - bool(update)]
        if not target or k == len(line) - 1:
            return
        names = extent(target, line[0].span).text[:60]
        if all(token.kind == "name" or token.text in (",", "*") for token in target):
            value = f"{names} {update} ..." if update else "..."
            yield TubeError(f"to name a value write `let {names} := {value}`", line[k].span)
        elif len(target) > 2 and positions(target, "[", "]") == [1, len(target) - 1]:
            advice = f"write `let {target[0].text} := where(...)`, or a comprehension"
            yield TubeError(f"{_NO_UPDATES}; {advice}", line[k].span)
