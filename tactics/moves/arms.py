"""The arms of `cases` and `induction`, as Lean writes them: `| succ n ih => …`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...syntax import Span, tokens
from ..errors import Misuse
from ..invocation import Script


class Arm(NamedTuple):
    label: Span
    names: Span
    script: Script


def parse_arms(span: Span | None) -> list[Arm]:
    """The arms that follow `with`, if that is what follows. Deeper ones belong to their scripts."""
    found = tokens(span) if span else []
    if not span or not found or found[0].text != "|":
        return []
    heads = []
    for k, token in enumerate(found):
        if token.text == "|" and not token.depth:
            end = next((j for j in range(k + 1, len(found)) if found[j].kind != "name"), k)
            if end > k + 1 and found[end].text == "=>":
                heads.append((token.span, found[k + 1].span, found[end].span))
    if not heads or heads[0][0] != found[0].span:
        raise Misuse("expected an arm, such as `| zero => auto`", found[0].span)

    margin = min(bar.column for bar, _, _ in heads)
    heads = [h for h in heads if h[0].column == margin or h[0].line == heads[0][0].line]
    ends = [*(bar.start for bar, _, _ in heads[1:]), span.end]
    return [
        Arm(
            label,
            Span(span.source, label.end, arrow.start).strip(),
            Script(Span(span.source, arrow.end, end).strip(), bar.to(arrow)),
        )
        for (bar, label, arrow), end in zip(heads, ends, strict=True)
    ]


def in_order(arms: Sequence[Arm], *spellings: Sequence[str]) -> list[Arm]:
    """The arms in the order of the one list of labels that they use."""
    by_label = {arm.label.text: arm for arm in arms}
    for labels in spellings:
        if len(arms) == len(labels) and set(labels) == set(by_label):
            return [by_label[label] for label in labels]
    wanted = " and ".join(f"`| {label} => …`" for label in spellings[0])
    raise Misuse(f"expected {wanted}", arms[0].script.owner)
