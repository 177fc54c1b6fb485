"""The Python API: check a file or a string, or compare two expressions, from a test suite."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from textwrap import indent
from typing import Any

from ..syntax import Source, TubeError, tokens
from . import checking
from .results import Result
from .settings import DEFAULT_SECONDS

Shapes = Mapping[str, str | Sequence[str | int]]

_BRACKETS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


@dataclass(frozen=True)
class Verdict:
    """What came of one theorem or comparison, or an error outside one. True only if proved."""

    name: str
    status: str  # proved, refuted, unproved or error
    message: str = field(repr=False)
    counterexample: dict[str, Any] | None = None
    axioms: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Report:
    """The verdicts on a text, in order. True only if it has a theorem and nothing failed."""

    verdicts: tuple[Verdict, ...]

    def __bool__(self) -> bool:
        return bool(self.verdicts) and all(self.verdicts)

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self.verdicts)

    def __len__(self) -> int:
        return len(self.verdicts)

    def __getitem__(self, name: str) -> Verdict:
        for verdict in self.verdicts:
            if verdict.name == name:
                return verdict
        raise KeyError(f"there is no theorem called {name!r}")

    def __str__(self) -> str:
        return "\n".join(map(str, self.verdicts)) or "there is no theorem"


def check_file(path: str | os.PathLike[str], *, seconds: float = DEFAULT_SECONDS) -> Report:
    """Check a `.tube` file. `seconds` limits each tactic."""
    return _report(checking.check_file(path, _limit(seconds)).results)


def check_text(text: str, *, seconds: float = DEFAULT_SECONDS) -> Report:
    """Check declarations given as a string. Imports are looked up in the working directory."""
    return _report(checking.check_text(_string(text), "<text>", _limit(seconds)).results)


def compare(
    left: str,
    right: str,
    shapes: Shapes,
    *,
    assuming: str | Sequence[str] = (),
    prelude: str = "",
    seconds: float = DEFAULT_SECONDS,
) -> Verdict:
    """Prove two expressions equal for all sizes and values, or find where they differ.

    `shapes` gives each name a type, such as "Bool[T, S]" or "Nat", or a tuple of sizes for a real
    tensor. `assuming` holds hypotheses, and `prelude` imports and definitions.
    """
    if not isinstance(shapes, Mapping):
        raise TypeError('shapes must be a dict, such as {"x": ("m", "n")}')
    hypotheses = [assuming] if isinstance(assuming, str) else assuming
    try:
        lines = _parameters(shapes)
        lines += [f"(assumption_{k} : {_part(h)})" for k, h in enumerate(hypotheses, 1)]
        lines += [f": ({_part(left)})", f"= ({_part(right)}) := by auto"]
    except TubeError as error:
        return Verdict("", "error", error.render())

    theorem = "example\n" + indent("\n".join(lines), "    ")
    text = f"{_string(prelude)}\n{theorem}".lstrip("\n")
    *earlier, last = checking.check_text(text, "<compare>", _limit(seconds)).results
    result = next((result for result in earlier if result.status == "error"), last)
    if result.status == "error":
        return _verdict(replace(result, name="") if result is last else result)
    message = f"{result.status}: {left.strip()} = {right.strip()}\n{result.message}".strip()
    return Verdict("", result.status, message, result.counterexample, result.axioms)


def assert_proved(outcome: Verdict | Report) -> None:
    """Raise AssertionError, with each failure and its counterexample, unless all is proved."""
    __tracebackhide__ = True  # pytest then shows the caller's line
    if not isinstance(outcome, Verdict | Report):
        raise TypeError("assert_proved takes the result of check_file, check_text or compare")
    if not outcome:
        failures = [v for v in outcome if not v] if isinstance(outcome, Report) else [outcome]
        raise AssertionError(str(Report(tuple(failures))))


def assert_equal(
    left: str,
    right: str,
    shapes: Shapes,
    *,
    assuming: str | Sequence[str] = (),
    prelude: str = "",
    seconds: float = DEFAULT_SECONDS,
) -> None:
    """`compare`, raising AssertionError unless the two expressions are proved equal."""
    __tracebackhide__ = True
    assert_proved(compare(left, right, shapes, assuming=assuming, prelude=prelude, seconds=seconds))


def _string(text: object) -> str:
    if not isinstance(text, str):
        raise TypeError(f"`.tube` text must be a string, not {type(text).__name__}")
    return text


def _limit(seconds: float) -> float:
    if not seconds > 0:
        raise ValueError(f"seconds must be above 0, not {seconds}")
    return seconds


def _report(results: Sequence[Result]) -> Report:
    return Report(tuple(_verdict(r) for r in results if r.kind == "theorem" or r.failed))


def _verdict(result: Result) -> Verdict:
    return Verdict(
        result.name, result.status, result.render(), result.counterexample, result.axioms
    )


def _parameters(shapes: Shapes) -> list[str]:
    """Each after those that its type mentions, and otherwise in the order given."""
    pending = {name: _parameter(name, shape) for name, shape in shapes.items()}

    def place(name: str) -> list[str]:
        text = pending.pop(name, None)
        if text is None:
            return []
        return [*[line for word in re.findall(r"\w+", text) for line in place(word)], text]

    return [line for name in shapes for line in place(name)]


def _parameter(name: str, shape: str | Sequence[str | int]) -> str:
    if not isinstance(shape, Sequence):
        kinds = 'a type such as "Bool[T, S]", or a tuple of sizes such as ("T", 64) or x.shape'
        raise TypeError(f"the shape of {name} must be {kinds}")
    if not _string(name).isidentifier():
        raise TubeError(f"{name!r} is not a name")
    if isinstance(shape, str) and re.fullmatch(r"\w+([ ,]+\w+)+", shape.strip()):
        sizes = tuple(re.findall(r"\w+", shape))
        raise TubeError(f"{shape!r} is not a type; give the shape of {name} as {sizes}")
    if not isinstance(shape, str):
        sizes = ", ".join(_part(str(size)) for size in shape)
        shape = f"Real[{sizes}]" if sizes else "Real"
    return f"({name} : {_part(shape)})"


def _part(text: str) -> str:
    """The text, ready to stand in brackets. It must not be able to change what stands around it."""
    found, depth = tokens(Source(_string(text), "<compare>").whole), 0
    for token in found:
        depth += _BRACKETS.get(token.text, 0) if token.kind == "symbol" else 0
        if depth < 0 or token.text == ":=":
            raise TubeError(f"this `{token.text}` does not belong in an expression", token.span)
    if not found:
        raise TubeError("an expression is empty")
    if depth:
        raise TubeError("a bracket is not closed", found[-1].span)
    return text[found[0].span.start : found[-1].span.end]
