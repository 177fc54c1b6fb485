"""Where to split when the model gives an integer a fractional value."""

from math import floor, inf

from ...kernel import INT, Term
from ...kernel.polynomial import Monomial, Polynomial
from .branch import Branch
from .polynomials import comparison, is_integral, negated, plus, shifted


def integer_split(branch: Branch, along_bounds: bool) -> Term | None:
    """A condition `t <= k` on an integer `t` that the model puts between k and k + 1."""
    simplex = branch.simplex
    fractional = [
        column
        for column, value in enumerate(simplex.values)
        if value.denominator != 1
        and len(form := simplex.forms[column]) == 1
        and all(atom.type == INT for monomial in form for atom in monomial)
    ]
    if not fractional:
        return None

    def width(column: int) -> tuple[float, int]:
        lower, upper = simplex.lower[column], simplex.upper[column]
        return upper.value - lower.value if lower and upper else inf, column  # type: ignore

    def matters(column: int) -> bool:
        lower, upper = simplex.lower[column], simplex.upper[column]
        tight = any(bound and bound.value == simplex.values[column] for bound in (lower, upper))
        return bool(tight or (lower and upper)) and is_integral(simplex.forms[column])

    form = None
    if along_bounds:
        narrow_first = sorted(filter(matters, range(len(simplex.forms))), key=width)
        form = _fractional_coordinate(branch, [simplex.forms[column] for column in narrow_first])
    form = form or simplex.forms[min(fractional, key=width)]
    below = floor(branch.value(form))
    # The side nearer to zero comes first, or an unbounded search could walk away for ever.
    if below < 0:
        return comparison("le", shifted(form, -below - 1))
    return comparison("le", shifted(negated(form), below))


def _fractional_coordinate(branch: Branch, rows: list[Polynomial]) -> Polynomial | None:
    """Change integer coordinates so that each row brings in just one more (Hermite's form).

    The first that is fractional is pinned by the rows so far, so splitting on it makes progress
    where splitting on a variable would not, as in  x == 2a,  x == 2b + 1.
    """
    coordinates: dict[Monomial, Polynomial] = {
        monomial: {monomial: 1} for row in rows for monomial in row
    }
    rows = [dict(row) for row in rows]
    for position, row in enumerate(rows):
        while len(row) > 1:
            pivot = min(row, key=lambda monomial: abs(row[monomial]))
            multiples: Polynomial = {m: c // row[pivot] for m, c in row.items() if m != pivot}
            for monomial, multiple in multiples.items():
                coordinates[pivot] = plus(coordinates[pivot], coordinates[monomial], multiple)
            for later in range(position, len(rows)):
                if pivot in rows[later]:
                    rows[later] = plus(rows[later], multiples, -rows[later][pivot])
            row = rows[position]
        for pivot in list(row):
            if branch.value(coordinates[pivot]).denominator != 1:
                return coordinates[pivot]
            for later in rows[position:]:
                later.pop(pivot, None)
    return None
