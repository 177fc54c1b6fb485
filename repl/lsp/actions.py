"""Edits that put what `auto?` and `exact?` found in their place."""

from collections.abc import Iterator

from ...syntax import Span
from ..vocabulary import found_script
from .analysis import Checked


def replacements(checked: Checked) -> Iterator[tuple[Span, str]]:
    steps = checked.steps
    for step in steps:
        # Under `all_goals` or `repeat` one text has run on several goals.
        if (script := found_script(step)) and sum(other.span == step.span for other in steps) == 1:
            span = checked.place(step.span)
            lead = span.source.line_text(span.line)[: span.column - 1]
            yield span, ("; " if lead.strip() else f"\n{lead}").join(script)
