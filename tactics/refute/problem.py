"""A statement to refute, and the one test that a counterexample must pass."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from math import inf, isclose, prod
from random import Random
from typing import Any, NamedTuple

from ...kernel import INT, REAL, LimitError, Term, Theorem, normal, work_limit
from ...kernel.certificate import subterms
from .errors import EvaluationError
from .failures import Chooser, Failure, every_cell, find_failure
from .lazy import Budget, Frame
from .reals import Interval
from .tensors import Logit
from .variables import variables_of
from .worlds import Reads, World, frame_of

MAX_SCANNED_CELLS = 300
NORMALISING_WORK = 1_000_000


class Witness(NamedTuple):
    """A world in which every hypothesis was evaluated to true, and the claim to false."""

    world: World
    failure: Failure


class Problem:
    def __init__(
        self,
        parameters: Sequence[Term],
        hypotheses: Sequence[Term],
        claim: Term,
        axioms: Sequence[Theorem] | None,
    ) -> None:
        self.hypotheses, self.claim = tuple(hypotheses), claim
        self.parameters = tuple(parameters)
        ruled = [t for axiom in axioms or () for t in (*axiom.hypotheses, axiom.claim)]
        constrained = {variable.label for variable in variables_of(*ruled)}

        def is_arbitrary(variable: Term) -> bool:
            if variable.label.kind != "opaque":
                return True
            shaped = bool(variable.type.inputs) or not variable.free
            return axioms is not None and variable.label not in constrained and shaped

        # Without a value, a constant leaves undecided whatever depends on it.
        self.variables = list(filter(is_arbitrary, variables_of(*parameters, *hypotheses, claim)))
        self.integers = [v for v in self.variables if v.type == INT]
        self.sizes = [v for v in parameters if v.type == INT and v.label.kind in ("size", "Nat")]

    @cached_property
    def has_normal_form(self) -> bool:
        """A claim whose unfolding is exponential has none in reach, and is tried only once."""
        with suppress(LimitError), work_limit(NORMALISING_WORK):
            normal(self.claim)
            return True
        return False

    @cached_property
    def constants(self) -> list[int | Fraction]:
        """The magnitudes that the statement and its definitions mention, other than 0 and 1."""
        found = set()
        for term in subterms(*self.hypotheses, self.claim):
            if term.type in (INT, REAL) and not term.free and not term.loose:
                with suppress(EvaluationError):
                    value = Frame({}, Budget(100)).value(term)
                    if isinstance(value, int | Fraction):
                        found.add(abs(value))
        return sorted(found - {0, 1})

    def confirm(
        self, world: World, budget: Budget, *choosers: Chooser, reads: Reads | None = None
    ) -> Witness | None:
        """Evaluate the statement, looking at the cells that each chooser picks in turn."""
        with suppress(EvaluationError):
            frame = frame_of(world, budget, reads)
            if all(frame.value(hypothesis) is True for hypothesis in self.hypotheses):
                for choose in choosers:
                    if failure := find_failure(self.claim, frame, choose):
                        return Witness(world, failure)
        return None

    def probes(self, random: Random, count: int, landmarks: Sequence[int] = ()) -> list[Chooser]:
        """Cells at corners, at landmarks and at random; then all cells, if they are few."""
        sizes: dict[int, int] = {}

        def one_cell(depth: int, size: int) -> list[int]:
            sizes[depth] = size
            near = [index for index in landmarks if 0 <= index < size] or [0]
            return [
                random.choice(
                    [size - 1, random.choice(near), *random.choices(range(min(size, 2**62)), k=2)]
                )
            ]

        def last_cell(depth: int, size: int) -> list[int]:
            return [size - 1]

        def the_rest(depth: int, size: int) -> Sequence[int]:
            return every_cell(depth, size) if prod(sizes.values()) <= MAX_SCANNED_CELLS else ()

        return [one_cell, last_cell, *[one_cell] * (count - 2), the_rest]

    def empty_sizes(self, world: World) -> list[Term]:
        return [size for size in self.sizes if scalar(world, size) <= 0]

    def flaws(self, witness: Witness) -> int:
        """What makes a counterexample less convincing than it might be."""
        cells = [x for value in witness.world.values() for x in value.exceptions.values()]
        irrational = any(isinstance(x, Interval) for x in cells)
        return len(self.empty_sizes(witness.world)) + is_faint(witness.failure) + irrational


def scalar(world: World, variable: Term) -> Any:
    return world[variable].at(())


def is_faint(failure: Failure) -> bool:
    """Whether the difference would be lost in the rounding of someone who tries it with floats."""
    if failure.atom.op != "eq":
        return False
    values = [(x.value if x.finite else -inf) if isinstance(x, Logit) else x for x in failure.sides]
    if all(isinstance(value, int) for value in values):
        return False
    try:
        left, right = map(float, values)
    except OverflowError:
        return True
    return isclose(left, right, rel_tol=1e-3, abs_tol=1e-6)
