"""What the paper's moves share: listing where one applies, choosing a place, and proving it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ...kernel import KernelError, LimitError, Term, normal
from ...kernel.build import TRUE, eq
from ...syntax import Span, TubeError, shape_of, sides
from ...syntax.errors import counted
from ..conditions import attempt, prove_condition
from ..derived import trivial
from ..errors import Misuse, TacticError
from ..goals import Goal, quote
from ..invocation import Outcome, closed
from ..refuting import is_plainly_false
from .boxes import coerced
from .equations import Equation, same_cells
from .local import prove_locally
from .matching import agree
from .places import Place, replace_sites, sites
from .reads import Blocked
from .rewriting import closing, in_sort, on_side, rewritten, then

MAX_REASONS = 4


class Proposal(NamedTuple):
    """What a term may become: the first of `terms` that can be proved equal to it."""

    terms: Sequence[Term]
    otherwise: str = ""  # the reason, if none can
    is_guess: bool = False  # made only if it closes the goal
    prove: Callable[[], Equation] | None = None  # for one term, where a search is not enough


# For one term, each way to move. A way raises Blocked where it does not apply.
Finder = Callable[[Place, Term], Iterable[Callable[[], Proposal]]]


class Choice(NamedTuple):
    side: int | None
    number: int | None
    rest: Span  # the arguments before the choice


_CHOICE = re.compile(
    r"(?:(?<!\S)(?:on\s+)?(left|right|lhs|rhs))?\s*(?:(?<!\S)nth\s+(\d{1,6}))?\s*$"
)


def parse_choice(goal: Goal, arguments: Span) -> Choice:
    """`left` or `right`, then `nth N`, each optional, at the end of the arguments."""
    found = _CHOICE.search(arguments.text)
    if not found or (found[1] in goal.names and not found[0].startswith("on")):
        return Choice(None, None, arguments)
    side = None if not found[1] else int(found[1][0] == "r")
    if side is not None and not sides(goal.claim):
        raise TacticError("the goal is not an equation, so it has no sides", arguments)
    if found[2] and not int(found[2]):
        raise Misuse("places are counted from 1", arguments)
    return Choice(
        side, int(found[2]) if found[2] else None, arguments.slice(0, found.start()).strip()
    )


class _Candidate(NamedTuple):
    place: Place
    old: Term
    proposal: Proposal


def make_move(
    goal: Goal, choice: Choice, finders: Sequence[Finder], nothing: str, by_normal_form: bool
) -> Outcome:
    """Make the chosen move, else one that closes the goal, else the first that applies.

    The goal closes where its sides then agree, or with `by_normal_form` have one normal form.
    """
    reasons: list[str] = []
    candidates = list(_candidates(goal, choice.side, finders, reasons))
    if choice.number is None:
        candidates = [*_closing(goal, choice.side, candidates, by_normal_form), *candidates]

    applied = 0
    for place, equation in _proved(goal, candidates, reasons):
        applied += 1
        if applied == (choice.number or 1):
            outcome = rewritten(goal, [in_sort(place.context, equation)], side=choice.side)
            if by_normal_form and normal(outcome.goals[0].claim) is TRUE:
                return then(outcome, closed(trivial()))
            return closing(outcome)
    if applied:
        raise TacticError(f"it applies at only {counted(applied, 'place')}")
    raise TacticError("\n".join([nothing, *list(dict.fromkeys(reasons))[:MAX_REASONS]]))


def _proved(
    goal: Goal, candidates: Sequence[_Candidate], reasons: list[str]
) -> Iterator[tuple[Place, Equation]]:
    """The candidates that the kernel accepts. The others add to `reasons`."""
    tried = set()
    for place, old, proposal in candidates:
        fresh = [new for new in proposal.terms if (old, new) not in tried and not proposal.is_guess]
        tried.update((old, new) for new in fresh)
        plausible = [new for new in fresh if not _is_false(goal, place, old, new)]
        searches = (partial(_prove, place, old, new, proposal) for new in plausible)
        if equation := next(filter(None, map(attempt, searches)), None):
            yield place, equation
        elif plausible and not proposal.otherwise:
            reasons.append(f"in {quote(old)}: no proof was found that it is {quote(plausible[0])}")
        elif fresh:
            reasons.append(f"in {quote(old)}: {proposal.otherwise or 'the result would differ'}")


def _is_false(goal: Goal, place: Place, old: Term, new: Term) -> bool:
    claim = same_cells(old, new)
    return normal(claim) is not TRUE and is_plainly_false(goal, place.close(claim))


def _candidates(
    goal: Goal, side: int | None, finders: Sequence[Finder], reasons: list[str]
) -> Iterator[_Candidate]:
    within = goal.claim if side is None else goal.claim.args[side - 2]
    places, seen = list(sites(Place(goal.context), within)), set()
    for finder in finders:
        for place, old in places:
            for way in finder(place, old):
                try:
                    proposal = way()
                    terms = [
                        new
                        for new in proposal.terms
                        if new is not old and new.type[1:] == old.type[1:]
                    ]
                    if terms and (old, *terms) not in seen:
                        seen.add((old, *terms))
                        yield _Candidate(place, old, proposal._replace(terms=terms))
                except LimitError:
                    raise
                except (Blocked, TubeError, KernelError) as reason:
                    if text := reason.message if isinstance(reason, TubeError) else str(reason):
                        reasons.append(f"in {quote(old)}: {text}")


def _prove(place: Place, old: Term, new: Term, proposal: Proposal) -> Equation:
    """The kernel would not mind another shape, but the goal must stay well formed."""
    for sizes in zip(shape_of(old), shape_of(new), strict=True):
        prove_condition(place.context, eq(*sizes))
    return proposal.prove() if proposal.prove else prove_locally(place.context, old, new)


def _closing(
    goal: Goal, side: int | None, candidates: Sequence[_Candidate], by_normal_form: bool
) -> Iterator[_Candidate]:
    for candidate in candidates:
        for new in candidate.proposal.terms:
            claim = on_side(goal.claim, side, partial(_preview, goal, candidate.old, new))
            both = sides(claim)
            if (both and agree(goal.context, *both)) or (by_normal_form and normal(claim) is TRUE):
                yield candidate._replace(
                    proposal=candidate.proposal._replace(terms=[new], is_guess=False)
                )


def _preview(goal: Goal, old: Term, new: Term, term: Term) -> Term:
    return replace_sites(
        Place(goal.context), term, lambda _, part: coerced(new, old) if part is old else None
    )
