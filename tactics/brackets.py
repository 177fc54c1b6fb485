"""Round brackets in the text of a tactic."""

from ..syntax import Span, tokens


def opening_group(span: Span) -> tuple[Span, Span] | None:
    """What is inside an opening bracket, and what follows its partner."""
    found = tokens(span)
    closing = next((t.span for t in found[1:] if not t.depth), None)
    if not closing or (found[0].text, closing.text) != ("(", ")"):
        return None
    inside = Span(span.source, found[0].span.end, closing.start).strip()
    return inside, Span(span.source, closing.end, span.end)


def unbracketed(span: Span) -> Span:
    while (group := opening_group(span)) and not group[1].text:
        span = group[0]
    return span
