"""Where a condition is false: the cell, and the two values that were compared there."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from ...kernel import Term
from .errors import Undecided
from .lazy import Frame
from .spans import SHORTEST_RUN, runs
from .tensors import Indices

# Which indices to look at, given how many were chosen already and the size of the next range.
Chooser = Callable[[int, int], Iterable[int]]


class Failure(NamedTuple):
    atom: Term  # the innermost condition that is false
    cell: Indices
    names: tuple[str, ...]  # of the indices, where the statement itself binds them; else ""
    sides: tuple[Any, ...]  # two values if the atom is a comparison, else none
    alone: bool  # whether the atom is the whole condition, rather than one of several parts


def every_cell(depth: int, size: int) -> range:
    return range(size)


def only(cell: Indices) -> Chooser:
    """That cell, or the nearest one if the sizes have shrunk."""
    return lambda depth, size: [min(cell[depth], size - 1) if depth < len(cell) else 0]


def find_failure(condition: Term, top: Frame, choose: Chooser = every_cell) -> Failure | None:
    """The first chosen cell at which `condition` is false beyond doubt."""

    def search(term: Term, frame: Frame, indices: Indices, at: Failure) -> Failure | None:
        match term.op, term.args:
            case "call", (definition, *arguments):
                inside = frame.enter(definition, [frame.value(a, indices) for a in arguments])
                return search(definition.args[0], inside, (), at)
            case "all", (tube,):
                size, names = frame.value(tube.args[0], indices), (*at.names, "")
                if frame is top:
                    names = (*at.names, tube.label)
                chosen = choose(len(at.cell), size) if size > 0 else ()
                if choose is every_cell and size > SHORTEST_RUN:
                    chosen = _false_cells(tube.args[1], size, frame, indices)
                for index in chosen:
                    frame.budget.spend()
                    here = at._replace(cell=(*at.cell, index), names=names)
                    if found := attempt(tube.args[1], frame, (*indices, index), here):
                        return found
                return None
            case "and", parts:
                for part in parts:
                    alone = at.alone and (len(parts) == 1 or frame is not top)
                    if found := attempt(part, frame, indices, at._replace(alone=alone)):
                        return found
                return None
            case "or", (guard, body) if guard.op == "not":
                skipped = frame.value(guard, indices) is not False
                return None if skipped else search(body, frame, indices, at)

        if frame.value(term, indices) is not False:
            return None
        inner = term.args[0] if term.op == "not" and term.args[0].op == "eq" else term
        compared = inner.args if inner.op in ("eq", "le", "lt") else ()
        return at._replace(atom=term, sides=tuple(frame.value(x, indices) for x in compared))

    def attempt(term: Term, frame: Frame, indices: Indices, at: Failure) -> Failure | None:
        try:
            return search(term, frame, indices, at)
        except Undecided:
            return None

    return attempt(condition, top, (), Failure(condition, (), (), (), True))


def _false_cells(body: Term, size: int, frame: Frame, indices: Indices) -> Iterator[int]:
    def holds(index: int) -> Any:
        frame.budget.spend()
        try:
            return frame.value(body, (*indices, index))
        except Undecided:
            return None

    return (start for start, _, value in runs(size, holds) if value is False)
