"""A module's entry points: plans, and a memory of the last few. Every module carries this."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import mlx.core as mx

from .runtime_arrays import _LINUX_CPU
from .runtime_checks import _array, _contents, _convert, _Given, _Types

_REMEMBERED = 8  # plans for a module, and sets of shapes for a plan


class _Plan:
    """A program with its integer and Boolean parameters fixed.

    For each set of shapes, it checks the hypotheses and builds masks and indices once.
    """

    def __init__(self, types: _Types, prepare: Callable[..., Any], given: dict[str, Any]) -> None:
        self.types, self.prepare = types, prepare
        self.reals = [name for name in types if types[name][0] in ("Real", "Logit")]
        self.tensors = [name for name in self.reals if types[name][1]]
        self.attends = {"q", "k", "v"} <= set(self.tensors)
        self.fixed = self.converted(_named(types, [], (), given))
        for name, value in self.fixed.items():
            if name not in self.reals and types[name][1]:
                _contents(name, value, types[name][2])
        names = ["q", "k", "v"] if self.attends else self.reals
        self.in_order = [name for name in names if name not in self.fixed]
        self.one_head = self.attends and all(types[name][1] == 2 for name in "qkv")
        self.programs: dict[object, Callable[..., Any]] = {}

    def converted(self, given: dict[str, Any]) -> dict[str, Any]:
        return {name: _convert(name, value, *self.types[name]) for name, value in given.items()}

    def program(self, given: _Given) -> Callable[..., Any]:
        shapes = tuple(tuple(given[name].shape) for name in self.tensors)
        if not (program := self.programs.get(shapes)):
            program = self.prepare(given)
            self.programs = dict([*self.programs.items(), (shapes, program)][-_REMEMBERED:])
        return program

    def __call__(self, /, *arrays: Any, **parameters: Any) -> mx.array:
        return self.apply(_named(self.types, self.in_order, arrays, parameters))

    def apply(self, passed: dict[str, Any]) -> mx.array:
        if self.one_head and all(getattr(passed.get(name), "ndim", 0) == 4 for name in "qkv"):
            heads = [_array(passed.pop(name)) for name in "qkv"]
            return _each_head(lambda *head: self(*head, **passed), *heads)

        if fixed := [name for name in passed if name not in self.reals]:
            raise TypeError(f"{fixed[0]} belongs to the plan: give it to plan()")
        given = _Given(self.types, self.fixed | self.converted(passed))
        if self.attends and self.types.get("scale", ())[:2] == ("Real", 0):
            given.setdefault("scale", max(given["q"].shape[-1], 1) ** -0.5)
        values = [given[name] for name in self.reals]

        dtypes = [given[name].dtype for name in ("qkv" if self.attends else self.tensors)]
        dtype = mx.result_type(*dtypes) if dtypes else mx.float32
        # Only float32 and float64 reach the BLAS.
        working = mx.result_type(dtype, mx.float32) if _LINUX_CPU else dtype
        values = [x.astype(working) if isinstance(x, mx.array) else x for x in values]
        try:
            result = self.program(given)(*values)
        except RuntimeError as error:
            if "bad_cast" in str(error):  # all that MLX says of such a Python integer
                raise ValueError("an integer is too large for MLX's 64 bits") from error
            raise
        return result.astype(dtype) if mx.issubdtype(result.dtype, mx.floating) else result


def _named(
    types: _Types, names: Iterable[str], in_order: Sequence[Any], keywords: dict[str, Any]
) -> dict[str, Any]:
    """Arguments by name. Those in order are all that the keywords leave, or else its tensors."""
    named = {_spelled(word, types): x for word, x in keywords.items() if x is not None}
    if not in_order:
        return named
    left = [name for name in names if name not in named]
    if len(in_order) > len(left):
        raise TypeError(f"too many arguments: the keywords leave {', '.join(left) or 'none'}")
    if len(in_order) < len(left):
        left.sort(key=lambda name: not types[name][1])
    return dict(zip(left, in_order, strict=False)) | named


def _spelled(word: str, types: _Types) -> str:
    """The parameter that a keyword means. Python normalises the letters of keywords."""
    if word in types:
        return word
    for name in types:
        if unicodedata.normalize("NFKC", name) == word:
            return name
    raise TypeError(f"the theorem has no parameter {word}; it has {', '.join(types) or 'none'}")


def _is_buffer(value: Any) -> bool:
    """Whether it is an MLX array or a NumPy array of integers or Booleans."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return isinstance(value, mx.array) or (kind in ("b", "i", "u") and hasattr(value, "flags"))


def _each_head(attend: Callable[..., mx.array], q: mx.array, k: mx.array, v: mx.array) -> mx.array:
    """Apply a theorem about one head to each head of arrays in MLX's layout."""
    (B, H), H_kv = q.shape[:2], k.shape[1]
    if not (B and H and H_kv) or H % H_kv or not (B, H_kv) == k.shape[:2] == v.shape[:2]:
        needed = "[B, H, ...], [B, H_kv, ...] and [B, H_kv, ...], where H_kv divides H"
        raise ValueError(f"q, k and v must be {needed}, but are {q.shape}, {k.shape}, {v.shape}")
    group = H // H_kv
    heads = [
        attend(q[b, h], k[b, h // group], v[b, h // group]) for b in range(B) for h in range(H)
    ]
    return mx.stack(heads).reshape(B, H, *heads[0].shape)


class _Plans:
    """The last few plans, found by the contents of their parameters. No real array is kept."""

    def __init__(self, types: _Types, prepare: Callable[..., Any]) -> None:
        self.types, self.prepare = types, prepare
        self.recent: list[tuple[object, list[bytearray], _Plan]] = []

    def run(self, arrays: Sequence[Any], parameters: dict[str, Any]) -> mx.array:
        given = _named(self.types, self.types, arrays, parameters)
        reals = {name: x for name, x in given.items() if self.types[name][0] in ("Real", "Logit")}
        return self.find({name: x for name, x in given.items() if name not in reals}).apply(reals)

    def find(self, fixed: dict[str, Any]) -> _Plan:
        outline, tables = [], []
        for name, value in sorted(fixed.items()):
            _, rank, stated = self.types[name]
            if not rank or not _is_buffer(value):
                value = _convert(name, value, *self.types[name])
            if rank:
                tables.append(_contents(name, value, stated))
            outline.append((name, (tables[-1].format, tables[-1].shape) if rank else value))

        for known, copies, plan in self.recent:
            if known == outline and copies == tables:
                return plan
        plan = _Plan(self.types, self.prepare, fixed)
        self.recent = [(outline, [*map(bytearray, tables)], plan), *self.recent][:_REMEMBERED]
        return plan
