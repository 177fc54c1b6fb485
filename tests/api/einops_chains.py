"""Random chains of einops operations, which can be both printed and run by the real library.

A size is a product of atoms: literal numbers, or names. So an axis can always be split again,
along any grouping of its atoms, including one that cuts across the way it was built.
"""

from math import prod
from typing import NamedTuple

import einops
import numpy as np

SYMBOLS = ("k", "m", "n")
LITERALS = (2, 2, 3)
MAX_ATOMS = 6


def show_size(atoms):
    return " * ".join(map(str, atoms)) or "1"


def size_of(atoms, sizes):
    return prod(sizes.get(atom, atom) for atom in atoms)


class Step(NamedTuple):
    """One einops call. Each side of its pattern is a tuple of groups of axis names."""

    operation: str  # rearrange, repeat, or a reduction
    before: tuple
    after: tuple
    lengths: dict  # of every named axis, as atoms

    @property
    def pattern(self):
        def side(groups):
            return " ".join(g[0] if len(g) == 1 else f"({' '.join(g)})" for g in groups)

        return f"{side(self.before)} -> {side(self.after)}"

    @property
    def shape(self):
        return [
            tuple(atom for name in group for atom in self.lengths[name]) for group in self.after
        ]

    def show(self, operand):
        lengths = "".join(f", {name}={show_size(atoms)}" for name, atoms in self.lengths.items())
        if self.operation in ("rearrange", "repeat"):
            return f'{self.operation}({operand}, "{self.pattern}"{lengths})'
        return f'reduce({operand}, "{self.pattern}", "{self.operation}"{lengths})'

    def run(self, array, sizes):
        lengths = {name: size_of(atoms, sizes) for name, atoms in self.lengths.items()}
        if self.operation in ("rearrange", "repeat"):
            return getattr(einops, self.operation)(array, self.pattern, **lengths)
        return einops.reduce(array, self.pattern, self.operation, **lengths)

    def inverse(self):
        return self._replace(before=self.after, after=self.before)


def cut(items, random, chance=0.5):
    groups = []
    for item in items:
        if not groups or random.random() < chance:
            groups.append(())
        groups[-1] += (item,)
    return groups


def shuffled(items, random):
    return random.sample(list(items), len(items))


def random_step(shape, atoms, random, operations):
    lengths, before = {}, []
    for axis in shape:
        parts = cut(shuffled(axis, random) if random.random() < 0.3 else axis, random, 0.7)
        before.append(tuple(f"a{len(lengths) + k}" for k in range(len(parts))))
        lengths |= dict(zip(before[-1], parts, strict=True))

    names, operation = list(lengths), random.choice(operations)
    if operation == "repeat" and sum(map(len, shape)) < MAX_ATOMS:
        lengths["r"] = (random.choice(atoms),)
        names.append("r")
    elif operation in ("sum", "max") and len(names) > 1:
        names.remove(random.choice(names))
    else:
        operation = "rearrange"
    after = cut(shuffled(names, random), random)
    if random.random() < 0.1:
        after.insert(random.randint(0, len(after)), ())
    return Step(operation, tuple(before), tuple(after), lengths)


def in_two_steps(step, random):
    """The same map, by way of another layout of the axes that it starts from."""
    names = [name for group in step.before for name in group]
    middle = tuple(cut(shuffled(names, random), random))
    first = Step("rearrange", step.before, middle, {name: step.lengths[name] for name in names})
    return [first, step._replace(before=middle)]


def mutated(step, random):
    """The step with one group in another order. Shapes stay, and the values usually do not."""
    side = random.choice(["before", "after"])
    groups = list(getattr(step, side))
    position = max(range(len(groups)), key=lambda k: min(len(groups[k]), 2) + random.random())
    groups[position] = groups[position][1:] + groups[position][:1]
    return step._replace(**{side: tuple(groups)})


class Case(NamedTuple):
    shape: list
    left: list
    right: list
    is_mutant: bool

    @property
    def operations(self):
        return {step.operation for step in self.left}

    @property
    def shapes(self):
        """For `compare`."""
        return dict.fromkeys(SYMBOLS, "Nat") | {"x": [show_size(axis) for axis in self.shape]}

    def show(self):
        texts = []
        for chain in (self.left, self.right):
            texts.append("x")
            for step in chain:
                texts[-1] = step.show(texts[-1])
        return texts

    def ramp(self, sizes, seed=0):
        """An input whose cells all differ."""
        shape = [size_of(axis, sizes) for axis in self.shape]
        cells = np.random.default_rng(seed).choice(10**9, prod(shape), replace=False)
        return cells.reshape(shape)

    def run(self, array, sizes):
        results = []
        for chain in (self.left, self.right):
            results.append(array)
            for step in chain:
                results[-1] = step.run(results[-1], sizes)
        return results


def random_case(random, literal, longest=3):
    """A chain, and another way to write it, which half of the time has a mistake put in."""
    atoms = LITERALS if literal else (*SYMBOLS, *SYMBOLS, 2)
    operations = ["rearrange"] * 4 + ["repeat"] + random.choice([[], [], ["sum"], ["max"]])
    start = cut([random.choice(atoms) for _ in range(random.randint(2, 4))], random)
    left, right, shape = [], [], start
    for _ in range(random.randint(1, longest)):
        step = random_step(shape, atoms, random, operations)
        left.append(step)
        if random.random() < 0.3:
            detour = random_step(shape, atoms, random, ["rearrange"])
            right += [detour, detour.inverse()]
        right += in_two_steps(step, random) if random.random() < 0.7 else [step]
        shape = step.shape

    is_mutant = random.random() < 0.5
    if is_mutant:
        position = random.randrange(len(right))
        right[position] = mutated(right[position], random)
    return Case(start, left, right, is_mutant)
