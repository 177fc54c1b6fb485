"""Integer coordinates in which the region of a branch is thin, for Lenstra's way of splitting.

A chain of reshapes by large numbers is wide along every variable. Along the right combinations of
them it is a few integers wide, whatever the sizes, and lattice reduction finds those.
"""

from math import floor

from ...kernel import Term
from ...kernel.polynomial import Monomial, Polynomial
from ..deadline import check_time
from .branch import Branch
from .polynomials import comparison, is_integral, negated, plus, shifted


def thin_split(branch: Branch, coordinates: list[Polynomial]) -> Term | None:
    """A step towards pinning the thinnest coordinate that is free, unless all are integers."""
    values = [branch.value(coordinate) for coordinate in coordinates]
    if any(value.denominator != 1 for value in values):
        for coordinate, value in zip(coordinates, values, strict=True):
            at_most = shifted(negated(coordinate), floor(value))
            for side in (at_most, negated(at_most)):
                if (case := comparison("le", side)) not in branch.known:
                    return case
    return None


def thin_coordinates(branch: Branch) -> list[Polynomial]:
    """Integer forms that determine every integer monomial, the thinnest first."""
    simplex = branch.simplex
    monomials = [monomial for monomial in branch.monomials if is_integral({monomial: 1})]
    slabs = [
        (form, int(upper.value - lower.value))
        for form, lower, upper in zip(simplex.forms, simplex.lower, simplex.upper, strict=True)
        if lower and upper and is_integral(form)
    ]
    scale = 16 * max([1, *[width for _, width in slabs]])

    # The squared length of a step, measured in the widths of the slabs that it crosses.
    gram = {monomial: dict.fromkeys(monomials, 0) | {monomial: 1} for monomial in monomials}
    for form, width in slabs:
        weight = scale // width if width else scale * scale
        for m in gram.keys() & form:
            for n in gram.keys() & form:
                gram[m][n] += int(weight * weight * form[m] * form[n])
    return _Reduction(monomials, [list(row.values()) for row in gram.values()]).run()[::-1]


class _Reduction:
    """Lenstra, Lenstra and Lovász's reduction, in integers. It tracks coordinates, not vectors."""

    def __init__(self, monomials: list[Monomial], gram: list[list[int]]) -> None:
        self.coordinates: list[Polynomial] = [{monomial: 1} for monomial in monomials]
        self.volumes = [1]  # the squared volume of the first k vectors
        self.shadows: list[list[int]] = []  # Gram-Schmidt coefficients, times those volumes
        for k, products in enumerate(gram):
            row: list[int] = []
            self.shadows.append(row)
            for j, value in enumerate(products[: k + 1]):
                for i in range(j):
                    value = self.volumes[i + 1] * value - row[i] * self.shadows[j][i]
                    value //= self.volumes[i]
                row.append(value)
            self.volumes.append(row.pop())

    def run(self) -> list[Polynomial]:
        k, volumes = 1, self.volumes
        while k < len(self.coordinates):
            check_time()
            self._shorten(k, k - 1)
            swapped = (volumes[k - 1] * volumes[k + 1] + self.shadows[k][k - 1] ** 2) // volumes[k]
            if 10 * swapped < 9 * volumes[k]:
                self._swap(k, swapped)
                k = max(k - 1, 1)
            else:
                for j in reversed(range(k - 1)):
                    self._shorten(k, j)
                k += 1
        return self.coordinates

    def _shorten(self, k: int, j: int) -> None:
        """Take the nearest multiple of vector j from vector k."""
        row, volume = self.shadows[k], self.volumes[j + 1]
        if multiple := (2 * row[j] + volume) // (2 * volume):
            self.coordinates[j] = plus(self.coordinates[j], self.coordinates[k], multiple)
            for i, shadow in enumerate([*self.shadows[j], volume]):
                row[i] -= multiple * shadow

    def _swap(self, k: int, volume: int) -> None:
        rows, volumes, coordinates = self.shadows, self.volumes, self.coordinates
        coordinates[k - 1], coordinates[k] = coordinates[k], coordinates[k - 1]
        shadow = rows[k][k - 1]
        rows[k - 1], rows[k] = rows[k][: k - 1], [*rows[k - 1], shadow]
        for row in rows[k + 1 :]:
            old = row[k]
            row[k] = (volumes[k + 1] * row[k - 1] - shadow * old) // volumes[k]
            row[k - 1] = (volume * old + shadow * row[k]) // volumes[k + 1]
        volumes[k] = volume
