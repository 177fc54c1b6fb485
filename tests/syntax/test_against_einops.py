"""Random patterns, right and wrong: we accept what einops accepts, with its values."""

import random

import numpy as np
import pytest
from syntax_helpers import assert_same, elaborate, error_of, ours, reference

LENGTHS = {"a": 2, "b": 3, "c": 2, "d": 1, "héad": 2, "2": 2, "3": 3, "1": 1}
NOISE = [
    "(",
    ")",
    "...",
    "..",
    "_",
    "a_",
    "_a",
    "0",
    "1",
    "2",
    "a",
    "z",
    "()",
    ",",
    "->",
    "*",
    "2a",
]


def grouped(rng, axes):
    groups = []
    for axis in axes:
        if groups and rng.random() < 0.35:
            groups[-1].append(axis)
        else:
            groups.append([axis])
    if rng.random() < 0.15:
        groups.insert(rng.randint(0, len(groups)), [])
    return groups


def written(groups):
    return " ".join(group[0] if len(group) == 1 else f"({' '.join(group)})" for group in groups)


def spoiled(rng, pattern):
    words = pattern.split(" ")
    position = rng.randrange(len(words))
    words[position : position + rng.randint(0, 1)] = [rng.choice(NOISE)] * rng.randint(0, 1)
    return " ".join(words)


def shape_for(rng, groups, hidden):
    shape = []
    for group in groups:
        shape += hidden if group == ["..."] else [int(np.prod([LENGTHS.get(a, 1) for a in group]))]
    if shape and rng.random() < 0.1:
        shape[rng.randrange(len(shape))] += 1
    return shape


def compare(text, shapes):
    """Whether it is accepted. Sizes are symbols, but a length of 1 is written as the literal."""
    parameters, values = "", {}
    for k, shape in enumerate(shapes):
        sizes = ["1" if size == 1 else f"n{k}_{axis}" for axis, size in enumerate(shape)]
        parameters += f"(x{k} : Real[{', '.join(sizes)}])" if shape else f"(x{k} : Real)"
        values |= {name: size for name, size in zip(sizes, shape, strict=True) if size != 1}
        values[f"x{k}"] = np.random.default_rng(k).integers(-4, 5, shape) / 2 + np.zeros(shape)
        values[f"x{k}"] = np.asarray(values[f"x{k}"])
    found, expected = ours(text, parameters, values), reference(text, values)
    assert (found is None) == (expected is None), (text, shapes)
    if found is not None:
        assert_same(found, expected, (text, shapes))
    return found is not None


@pytest.mark.parametrize("name", ["rearrange", "repeat", "reduce"])
def test_random_patterns(name):
    rng, verdicts = random.Random(name), []
    for _ in range(400):
        axes = rng.sample(["a", "b", "c", "d", "héad", "...", "1"], rng.randint(0, 5))
        extra = rng.sample(["2", "3", *axes[:2]], rng.randint(0, 2))
        more, fewer = list(dict.fromkeys(axes + extra)), [a for a in axes if a not in extra]
        left, right = {"rearrange": (axes, axes), "repeat": (fewer, more), "reduce": (more, fewer)}[
            name
        ]
        left, right = grouped(rng, left), grouped(rng, rng.sample(right, len(right)))
        pattern = f"{written(left)} -> {written(right)}"
        pattern = spoiled(rng, pattern) if rng.random() < 0.3 else pattern

        given = [a for a in axes if a.isalpha() and rng.random() < 0.7] + ["z"] * (
            rng.random() < 0.03
        )
        arguments = [f'"{pattern}"']
        if name == "reduce":
            arguments.append(f'"{rng.choice(["sum", "prod", "mean", "max", "min"])}"')
        arguments += [f"{a}={LENGTHS.get(a, 2) + (rng.random() < 0.05)}" for a in given]
        shape = shape_for(rng, left, [2, 3][: rng.randint(0, 2)])
        verdicts.append(compare(f"{name}(x0, {', '.join(arguments)})", [shape]))
    assert 100 < sum(verdicts) < 330


def test_random_einsums():
    rng, verdicts = random.Random(0), []
    for _ in range(400):
        names = ["a", "b", "c", "héad", "..."]
        inputs = [
            [[a] for a in rng.choices(names, k=rng.randint(0, 3))] for _ in range(rng.randint(1, 3))
        ]
        used = sorted({group[0] for groups in inputs for group in groups})
        output = [[a] for a in rng.sample(used, len(used)) if a == "..." or rng.random() < 0.6]
        pattern = f"{', '.join(map(written, inputs))} -> {written(output)}"
        pattern = spoiled(rng, pattern) if rng.random() < 0.3 else pattern
        shapes = [
            shape_for(rng, groups, [rng.choice([1, 2]), 3][rng.randint(0, 2) :])
            for groups in inputs
        ]
        tensors = ", ".join(f"x{k}" for k in range(len(inputs)))
        verdicts.append(compare(f'einsum({tensors}, "{pattern}")', shapes))
    assert 100 < sum(verdicts) < 350


def test_random_packings():
    rng, verdicts = random.Random(0), []
    for _ in range(200):
        before, after = ["a", "b"][: rng.randint(0, 2)], ["c"][: rng.randint(0, 1)]
        pattern = " ".join([*before, "*", *after])
        pattern = spoiled(rng, pattern) if rng.random() < 0.25 else pattern
        middles = [rng.choices([2, 3], k=rng.randint(0, 2)) for _ in range(rng.randint(1, 3))]
        shapes = [shape_for(rng, [[a] for a in (*before, "...", *after)], m) for m in middles]
        packed = f'pack([{", ".join(f"x{k}" for k in range(len(shapes)))}], "{pattern}")[0]'
        verdicts.append(compare(packed, shapes))

        stated = [
            [-1 if rng.random() < 0.2 else n + (rng.random() < 0.1) for n in m] for m in middles
        ]
        verdicts.append(
            compare(
                f'unpack({packed}, {stated}, "{pattern}")[{rng.randrange(len(stated))}]', shapes
            )
        )
    assert 150 < sum(verdicts) < 350


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ('rearrange(x, "a b -> a")', "only on the left: `b`"),
        ('rearrange(x, "a b -> a b c")', "only on the right: `c`"),
        ('rearrange(x, "a b c -> a b c")', "describes 3 axes, but the tensor has 2"),
        ('rearrange(x, "(a b) c -> a b c")', "cannot infer the lengths of `a`, `b`"),
        ('rearrange(x, "a a -> a")', "`a` stands twice on the left"),
        ('rearrange(x, "a b")', "exactly one `->`"),
        ('rearrange(x, "a b -> b a", c=2)', "no axis `c`"),
        ('repeat(x, "a b -> a b c")', "give the length of the new axis `c`"),
        ('reduce(x, "a b -> a", "median")', "unknown reduction 'median'"),
        ('einsum(x, "a b, b -> a")', "describes 2 tensors, but the call has 1"),
        ('einsum(x, "a (b c) -> a")', "cannot split or merge"),
    ],
)
def test_an_error_gives_the_pattern_the_shape_and_the_cause(call, cause):
    message = error_of(elaborate, call, "(x : Real[m, n])").message
    assert cause in message and "[m, n]" in message and call.split('"')[1] in message
