"""Random structural programs on tensors of literal sizes, as text that NumPy can run too."""

from math import prod

import einops
import numpy as np

NAMES = {
    "cat": np.concatenate,
    "pad": lambda x, widths, fill: np.pad(x, widths, constant_values=fill),
    "repeat": einops.repeat,
    "roll": np.roll,
}


def run(text, x):
    return eval(text, {**NAMES, "x": x})


def ramp(shape):
    """Its cells differ from each other and from the padding, so it shows the whole read map."""
    return np.arange(1, prod(shape) + 1).reshape(shape)


def regrouping(shape, random):
    """A transpose that cuts across the axes as they are, and its inverse."""
    cells = prod(shape)
    rows = random.choice([k for k in range(2, cells) if cells % k == 0] or [1])
    back = f".reshape({shape[0]}, {shape[1]})"
    return f"{{}}.reshape({rows}, -1).T{back}", f"{{}}.reshape(-1, {rows}).T{back}"


def move(shape, random):
    """A program with `{}` for its input, and one that undoes it in other words."""
    m, n = shape
    k, shift = random.randrange(1, m), random.randrange(1, m * n)
    back = f".reshape({m}, {n})"
    rolled_back = f"repeat({{}}, 'a b -> (2 a b)')[{shift}:{shift + m * n}]{back}"
    return random.choice(
        [
            regrouping(shape, random),
            regrouping(shape, random),
            ("{}[::-1, ::-1]", f"{{}}.flatten()[::-1]{back}"),
            (f"roll({{}}, {k}, 0)", f"roll({{}}.flatten(), {-k * n}){back}"),
            (f"roll({{}}.flatten(), {shift}){back}", rolled_back),
            (f"pad({{}}, [(0, {k}), (0, 0)], 0)", f"{{}}.flatten()[:{m * n}]{back}"),
            ("repeat({}, 'a b -> (a 2) b')", f"{{}}.reshape({m}, -1)[:, {n}:]"),
            ("cat([{}, x])", f"{{}}.T[:, :{m}].T"),
        ]
    )


def random_pair(random, sizes, length):
    """A shape, and two programs that are equal unless a mistake was put in."""
    shape = (random.choice(sizes), random.choice(sizes))
    left, undoing = "x", []
    for _ in range(length):
        forward, backward = move(run(left, ramp(shape)).shape, random)
        left, undoing = forward.format(left), [backward, *undoing]

    # Regroupings of one tensor commute, for a reason that no rewriting of digits shows.
    now, right = run(left, ramp(shape)).shape, "x"
    if random.random() < 0.6:
        one, other = regrouping(now, random), regrouping(now, random)
        undoing = [one[0], other[0], one[1], other[1], *undoing]
    if random.random() < 0.4:
        row = random.randrange(1, shape[0])
        seam = f"cat([x[:{row}], x[{row - 1}:{row}], x[{row + 1}:]])"
        right = random.choice([seam, regrouping(shape, random)[0].format("x")])
    for step in undoing:
        left = step.format(left)
    return shape, left, right
