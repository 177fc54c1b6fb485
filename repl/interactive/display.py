"""What the REPL says, apart from how a terminal or a pipe shows it."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate
from typing import NamedTuple, Protocol

from ...tactics.goals import Goal

Range = tuple[int, int]

_PIECE = re.compile(r"\w+|[:<>=!]=|[^\s⊢]")
_ITEM = re.compile(r"^\S.*(?:\n\s.*)*", re.MULTILINE)  # a line, with those that hang under it


class Message(NamedTuple):
    text: str
    style: str = "plain"  # plain, code, note, good, warning or error
    changed: Sequence[Range] = ()


class Console(Protocol):
    def say(self, message: Message) -> None: ...

    def confirm(self, question: str) -> bool:
        """Ask for a yes. Where nobody can be asked, the answer is no."""
        ...


def goal_messages(goals: Sequence[Goal], before: Sequence[Goal] = ()) -> Iterator[Message]:
    """The goals after a tactic on the first of `before`, with what it changed marked.

    Variables and hypotheses that are on the screen already are not repeated.
    """
    *known, old = _ITEM.findall(before[0].show()) if before else [""]
    for number, goal in enumerate(goals, 1):
        if len(goals) > 1:
            yield Message(f"goal {number} of {len(goals)}", "note")
        *context, claim = _ITEM.findall(goal.show())
        is_new = before and goal not in before[1:]
        for item in context:
            if item not in known:
                yield Message(item, "code", [(0, len(item))] if is_new else ())
        yield Message(claim, "code", changes(old, claim) if is_new else ())
        known = known if before or number > 1 else context


def indented(message: Message) -> Message:
    def moved(offset: int) -> int:
        return offset + 2 + 2 * message.text.count("\n", 0, offset)

    changed = [(moved(start), moved(end)) for start, end in message.changed]
    return Message("  " + message.text.replace("\n", "\n  "), message.style, changed)


def changes(old: str, new: str) -> list[Range]:
    """The stretches of a claim that differ from the one before, widened to whole brackets."""
    pieces = list(_PIECE.finditer(new))
    words, old_words = [piece[0] for piece in pieces], _PIECE.findall(old)
    cut, old_cut = _after_left_side(words), _after_left_side(old_words)
    spans = _edits(old_words[:old_cut], words[:cut])
    cut, old_cut = cut + 1, old_cut + 1
    spans += [(cut + a, cut + b) for a, b in _edits(old_words[old_cut:], words[cut:])]

    merged: list[Range] = []
    for start, end in sorted(_balanced(words, *span) for span in spans):
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return [(pieces[start].start(), pieces[end - 1].end()) for start, end in merged]


def _depths(words: Sequence[str]) -> list[int]:
    """How many brackets are open before each word, and after the last."""
    return [0, *accumulate((word in "([") - (word in ")]") for word in words)]


def _after_left_side(words: Sequence[str]) -> int:
    depths = _depths(words)
    return next((k for k, word in enumerate(words) if word == "=" and not depths[k]), len(words))


def _edits(old: Sequence[str], new: Sequence[str]) -> list[Range]:
    """What is new. Where words only went, the one before them stands in."""
    opcodes = SequenceMatcher(None, old, new, autojunk=len(new) > 2000).get_opcodes()
    edits = [(start, end) for tag, _, _, start, end in opcodes if tag != "equal" and new]
    return [(a, b) for a, b in edits if a < b] or [(max(a - 1, 0), max(a, 1)) for a, _ in edits]


def _balanced(words: Sequence[str], start: int, end: int) -> Range:
    depths = _depths(words)
    floor = min(depths[start : end + 1])
    while depths[start] > floor:
        start -= 1
    while end < len(words) and depths[end] > floor:
        end += 1
    return start, end


def printable(text: str) -> str:
    """Text with no control characters, which would act on a terminal. Offsets stay as they are."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)


def underlined(message: Message) -> str:
    """A message as plain text, with carets under what changed."""
    lines, offset = [], 0
    for line in printable(message.text).split("\n"):
        margin = offset + len(line) - len(line.lstrip())
        places = range(offset, offset + len(line))
        marks = [k >= margin and any(a <= k < b for a, b in message.changed) for k in places]
        lines += [line, *["".join(" ^"[mark] for mark in marks).rstrip()] * any(marks)]
        offset += len(line) + 1
    return "\n".join(lines)
