"""Where a name is bound. This needs only the text, so it works while a check is running."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ...syntax import Declaration, Span, Token, TubeError, tokens
from ...tactics.library import is_named, load_import
from ...tactics.settings import DEFAULT_SECONDS

_BIND_ONE = ("let", "for", "have", "cases")
_BIND_REST_OF_LINE = ("intro", "ext", "with")


def declaration_at(declarations: Sequence[Declaration], offset: int) -> int | None:
    """The number of the last declaration that starts at or before an offset."""
    started = sum(declaration.span.start <= offset for declaration in declarations)
    return started - 1 if started else None


def name_at(declaration: Declaration, offset: int) -> Token | None:
    names = (token for token in tokens(declaration.span) if token.kind == "name")
    return next((token for token in names if token.span.start <= offset <= token.span.end), None)


def binders(declaration: Declaration) -> Iterator[Token]:
    """The places where a declaration introduces a local name."""
    found = tokens(declaration.span)
    for k, token in enumerate(found):
        run = _names_on_line(found, k + 1)
        after = [following.text for following in found[k + 1 + len(run) :][:1]]
        if token.text in _BIND_REST_OF_LINE or (token.text == "(" and after == [":"]):
            yield from run
        elif token.text in _BIND_ONE and (token.text != "cases" or after == [":"]):
            yield from run[:1]


def _names_on_line(found: Sequence[Token], start: int) -> Sequence[Token]:
    end, line = start, found[start - 1].span.line
    while end < len(found) and found[end].kind == "name" and found[end].span.line == line:
        end += 1
    return found[start:end]


def definition_of(declarations: Sequence[Declaration], offset: int) -> Span | None:
    number = declaration_at(declarations, offset)
    token = None if number is None else name_at(declarations[number], offset)
    if number is None or token is None:
        return None
    declaration = declarations[number]
    if declaration.kind == "import":
        imported = _imported(declaration)
        return imported[-1].span.source.whole.slice(0, 0) if imported else None

    own = [binder.span for binder in binders(declaration) if binder.text == token.text]
    if own:
        # A comprehension names its index after using it. Everything else names first.
        later = [span for span in own if span.start >= token.span.start and _is_loop_index(span)]
        earlier = [span for span in own if span.start <= token.span.start]
        on_line = [span for span in later if span.line == token.span.line]
        return (on_line or [s for s in earlier[::-1] if not _is_loop_index(s)] or later or own)[0]

    for earlier in reversed(declarations[: number + 1]):
        for candidate in reversed(_imported(earlier) if earlier.kind == "import" else [earlier]):
            if is_named(candidate) and candidate.name == token.text:
                return candidate.name_span
    # An implicit size is bound where a shape first mentions it.
    shapes = tokens(declaration.parameters) if declaration.parameters else []
    return next((t.span for t in shapes if t.text == token.text and t.depth > 1), None)


def _is_loop_index(binder: Span) -> bool:
    return binder.source.text[: binder.start].rstrip().endswith("for")


def _imported(declaration: Declaration) -> list[Declaration]:
    """What an import brings, its own file's declarations last."""
    with suppress(TubeError):
        entries = load_import(declaration, DEFAULT_SECONDS).environment.entries()
        return [entry.declaration for entry in entries]
    return []
