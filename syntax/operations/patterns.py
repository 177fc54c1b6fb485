"""The grammar of einops patterns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import TubeError, counted, expect
from ..limits import MAX_NUMERAL_DIGITS

ELLIPSIS = "..."
_ITEM = re.compile(r"(?:\w|\.\.\.|…)+|[^ ]")


class Anonymous(NamedTuple):
    """A length written as a number. No two are the same axis."""

    length: int
    place: tuple[str, int]

    def __str__(self) -> str:
        return str(self.length)


Axis = str | Anonymous
Group = tuple[Axis, ...]  # the elementary axes of one axis of a tensor, major first


class Side(NamedTuple):
    groups: tuple[Group, ...]
    bare_ellipsis: bool  # it has an ellipsis that is not in parentheses

    @property
    def axes(self) -> list[Axis]:
        return [axis for group in self.groups for axis in group]

    def expanded(self, hidden: Sequence[str]) -> list[Group]:
        """Its groups, with these axes for the ellipsis."""
        groups: list[Group] = []
        for group in self.groups:
            if ELLIPSIS not in group:
                groups.append(group)
            elif self.bare_ellipsis:
                groups += [(axis,) for axis in hidden]
            else:
                k = group.index(ELLIPSIS)
                groups.append((*group[:k], *hidden, *group[k + 1 :]))
        return groups

    def hidden_axes(self, rank: int, which: str = "the tensor") -> list[str]:
        """Names for the axes that the ellipsis covers in a tensor of this rank."""
        named = len(self.groups) - self.bare_ellipsis
        if rank < named or (rank > named and not self.bare_ellipsis):
            wanted = "at least " * self.bare_ellipsis + counted(named, "axis")
            raise TubeError(f"the pattern describes {wanted}, but {which} has {rank}")
        return [f"{ELLIPSIS}{k}" for k in range(named - rank, 0)]


def halves(pattern: str) -> list[str]:
    parts = pattern.split("->")
    expect(len(parts) == 2, "a pattern has exactly one `->`")
    return parts


def check_name(name: str, allow_underscore: bool = False) -> None:
    expect(name.isidentifier(), f"`{name}` is not a name for an axis")
    padded = name.strip("_") != name and not (allow_underscore and name == "_")
    expect(not padded, f"the name of an axis cannot start or end with an underscore: `{name}`")


def parse_side(text: str, side: str, einsum: bool = False) -> Side:
    groups: list[Group] = []
    group: list[Axis] | None = None
    bare_ellipsis, seen = False, set()
    for position, item in enumerate(_ITEM.findall(text)):
        if item == "(":
            expect(group is None, "parentheses cannot be nested in a pattern")
            group = []
        elif item == ")":
            if group is None:
                raise TubeError("a `)` closes no parenthesis")
            groups.append(tuple(group))
            group = None
        else:
            axes = _axes(item, (side, position), einsum)
            repeats = einsum and side == "left" and axes != [ELLIPSIS]
            expect(repeats or seen.isdisjoint(axes), f"`{item}` stands twice on the {side}")
            seen.update(axes)
            if group is None:
                groups.append(tuple(axes))
                bare_ellipsis |= axes == [ELLIPSIS]
            else:
                group += axes
    expect(group is None, "a `(` is never closed")
    return Side(tuple(groups), bare_ellipsis)


def _axes(item: str, place: tuple[str, int], allow_underscore: bool) -> list[Axis]:
    if item in (ELLIPSIS, "…"):
        return [ELLIPSIS]
    if item.isdecimal():
        expect(len(item) <= MAX_NUMERAL_DIGITS, "this length has too many digits")
        expect(int(item) > 0, "a length that is written as a number must be positive")
        return [Anonymous(int(item), place)] if int(item) > 1 else []
    expect(item != ".", "dots may only appear as one ellipsis, `...`")
    expect(len(item) > 1 or item.isalnum() or item == "_", f"unexpected character {item!r}")
    check_name(item, allow_underscore)
    return [item]


def parse_packing(pattern: str) -> tuple[int, int]:
    """How many axes stand before and after the `*` of a pattern of pack or unpack."""
    names = pattern.split()
    expect("*" in names, "the pattern needs a `*` for the axes that are packed")
    for name in names:
        expect(names.count(name) == 1, f"`{name}` stands twice")
        if name != "*":
            check_name(name)
    return names.index("*"), len(names) - names.index("*") - 1
