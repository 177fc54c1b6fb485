"""A proof as frames, each a goal with the tactic that works on it, and as chains of equal terms."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...kernel import Term
from ...syntax import sides
from ...tactics.goals import Goal
from ...tactics.state import Step

_OWNS_BLOCKS = re.compile(r"(calc|have)\b")


class Frame(NamedTuple):
    goal: Goal
    tactic: str = ""
    outcome: str = "open"  # closed, changed, failed, or split where blocks follow
    depth: int = 0  # how many `calc` and `have` blocks it is in


def frames_of(steps: Sequence[Step], depth: int = 0) -> Iterator[Frame]:
    for step in steps:
        owner = _OWNS_BLOCKS.match(step.tactic)
        if step.inner and owner:
            head = "calc" if owner[0] == "calc" else re.split(r"\s*:=\s*by\b", step.tactic)[0]
            yield Frame(step.before[0], head, "split", depth)
        elif step.before and not step.inner:
            closes = "closed" if len(step.after) < len(step.before) else "changed"
            outcome = "failed" if step.after is step.before else closes
            yield Frame(step.before[0], step.tactic, outcome, depth)
        yield from frames_of(step.inner, depth + bool(owner))


class Link(NamedTuple):
    term: Term
    reason: str = ""  # the tactic that shows it equal to the term before
    is_shown: bool = True


class Chain:
    """Terms that a proof shows equal. It grows inwards as the sides of a goal are rewritten."""

    def __init__(self, frame: Frame) -> None:
        left, *right = sides(frame.goal.claim) or [frame.goal.claim]
        self.last = frame
        self._left = [Link(left)]
        self._right = [Link(term) for term in right]  # from the right end, so reasons lead away

    def follow(self, frame: Frame) -> bool:
        """Go on to a goal, if it is the last one with a side rewritten, or the next of a `calc`."""
        both, last = sides(frame.goal.claim), self.last
        if not both or not self._right or frame.goal.variables != last.goal.variables:
            return False
        if frame.goal.conditions != last.goal.conditions:
            return False
        if last.outcome == "closed" and both[0] is self._right[0].term:
            self._left, self._right = self.links(), [Link(both[1])]
        elif last.outcome == "changed" and both[1] is self._right[-1].term:
            self._left.append(Link(both[0], last.tactic))
        elif last.outcome == "changed" and both[0] is self._left[-1].term:
            self._right.append(Link(both[1], last.tactic))
        else:
            return False
        self.last = frame
        return True

    def links(self) -> list[Link]:
        """From left to right. The middle one is not shown until the last goal is closed."""
        is_closed = self.last.outcome == "closed" and self.last.tactic != "sorry"
        links, reason = list(self._left), self.last.tactic if is_closed else ""
        for term, onwards, _ in reversed(self._right):
            if term is not links[-1].term:
                links.append(Link(term, reason, is_closed))
            reason, is_closed = onwards, True
        return links


def chains(frames: Sequence[Frame]) -> list[Chain]:
    found: list[Chain] = []
    for frame in frames:
        if frame.outcome != "split" and not (found and found[-1].follow(frame)):
            found.append(Chain(frame))
    return found
