"""A caller's arguments, converted and checked against the theorem. Every module carries this."""

import math
import operator
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import mlx.core as mx

from .runtime_arrays import _LINUX_CPU

# For each parameter: its sort, its rank, and its type as the theorem states it.
_Types = dict[str, tuple[str, int, str]]


def _convert(name: str, value: Any, sort: str, rank: int, stated: str) -> Any:
    """A Python scalar or an MLX array. Integers become int64."""
    wanted = {"Int": "integers", "Bool": "True or False"}.get(sort, "real numbers")
    if sort == "Int" and not rank and not isinstance(value, bool):
        try:
            number = operator.index(value)
        except TypeError:
            pass
        else:
            if abs(number) >= 1 << 62:
                raise ValueError(f"{name} is too large: {number}")
            return number
    if wanted == "real numbers" and not rank and isinstance(value, int | float):
        return float(value)
    try:
        array = mx.array(list(value) if isinstance(value, range) else value)
    except (TypeError, ValueError, RuntimeError):
        raise ValueError(f"{name} : {stated} must hold {wanted}, in rows of one length") from None

    kinds = {"Int": [mx.integer], "Bool": [mx.bool_]}.get(sort, [mx.floating, mx.integer])
    if array.size and not any(mx.issubdtype(array.dtype, kind) for kind in kinds):
        raise ValueError(f"{name} : {stated} must hold {wanted}, not {str(array.dtype)[9:]}")
    if array.ndim != rank:
        raise ValueError(f"{name} : {stated} must have {rank} axes, but has shape {array.shape}")
    if sort in ("Int", "Bool"):
        array = array.astype(mx.int64 if sort == "Int" else mx.bool_)
        return array if rank else array.item()
    return array if mx.issubdtype(array.dtype, mx.floating) else array.astype(mx.float32)


class _Given:
    """The arguments that a plan is made from."""

    def __init__(self, types: _Types, values: dict[str, Any]) -> None:
        self.types, self.values = types, values

    def __getitem__(self, name: str) -> Any:
        if name not in self.values:
            raise TypeError(f"the parameter {name} : {self.types[name][2]} is missing")
        return self.values[name]

    def setdefault(self, name: str, value: Any) -> Any:
        return self.values.setdefault(name, value)

    def lacks(self, *names: str) -> bool:
        missing = [name for name in names if name not in self.values]
        if 0 < len(missing) < len(names):
            raise TypeError(f"give all of {', '.join(names)} or none: {missing[0]} is missing")
        return bool(missing)

    def fill(self, names: Sequence[str], values: Sequence[Any]) -> None:
        for name, value in zip(names, values, strict=True):
            self.values[name] = _convert(name, value, *self.types[name])

    def check_shape(self, name: str, shape: tuple[int, ...], sizes: dict[str, int]) -> None:
        if (actual := tuple(self[name].shape)) != shape:
            needed = f"{name} : {self.types[name][2]} must have shape {shape}{_values(sizes)}"
            raise ValueError(f"{needed}, but has shape {actual}")

    def check_range(self, name: str, end: float = math.inf, distinct: bool = False) -> None:
        value, stated = self[name], f"{name} : {self.types[name][2]}"
        if isinstance(value, mx.array) and not value.size:
            return
        for bound in (
            (value,) if isinstance(value, int) else (value.min().item(), value.max().item())
        ):
            if not 0 <= bound < end:  # type: ignore
                allowed = "negative" if bound < 0 else f"{end} or more"  # type: ignore
                raise ValueError(f"{stated} cannot be {allowed}, but holds {bound}")
        if distinct and not mx.array_equal(mx.sort(value), mx.arange(end)):
            raise ValueError(f"{stated} must hold each index once")


def _values(values: dict[str, Any]) -> str:
    listed = ", ".join(f"{name} = {value}" for name, value in values.items())
    return listed and f" ({listed})"


def _require(holds: Any, hypothesis: str, values: dict[str, Any]) -> None:
    if not holds:
        raise ValueError(f"the hypothesis {hypothesis} does not hold{_values(values)}")


def _require_all(holds: mx.array, index: str, hypothesis: str, values: dict[str, Any]) -> None:
    if not holds.all():
        _require(False, hypothesis, {**values, f"it fails at {index}": holds.argmin().item()})


class _Plan:
    """A program with its integer and Boolean parameters fixed.

    For each set of shapes, it checks the hypotheses and builds masks and indices once.
    """

    def __init__(self, types: _Types, prepare: Callable[..., Any], given: dict[str, Any]) -> None:
        self.types, self.prepare = types, prepare
        self.reals = [name for name in types if types[name][0] in ("Real", "Logit")]
        self.fixed = self.converted((), [], given)
        self.programs: dict[object, Callable[..., Any]] = {}

    def converted(self, values: Sequence[Any], names: list[str], named: Any) -> dict[str, Any]:
        if len(values) > len(names):
            raise TypeError(f"expected at most {len(names)} arrays, but got {len(values)}")
        result = dict(zip(names, values, strict=False))
        spellings = {unicodedata.normalize("NFKC", name): name for name in self.types}
        for word, value in named.items():
            name = word if word in self.types else spellings.get(word)
            if name is None and value is not None:
                raise TypeError(f"unknown parameter {word}; there are {', '.join(self.types)}")
            if name in result:
                raise TypeError(f"{name} is given twice")
            result[name] = value
        present = {name: value for name, value in result.items() if value is not None}
        return {name: _convert(name, value, *self.types[name]) for name, value in present.items()}

    def __call__(self, /, *arrays: Any, **parameters: Any) -> mx.array:
        names = [name for name in self.reals if self.types[name][1]]
        attends = {"q", "k", "v"} <= set(names)
        passed = self.converted(arrays, ["q", "k", "v"] if attends else names, parameters)
        if fixed := [name for name in passed if name not in self.reals]:
            raise TypeError(f"{fixed[0]} belongs to the plan: give it to plan()")
        given = _Given(self.types, self.fixed | passed)
        if attends and "scale" in self.reals:
            given.values.setdefault("scale", max(given["q"].shape[-1], 1) ** -0.5)

        shapes = tuple(tuple(given[name].shape) for name in names)
        if shapes not in self.programs:
            if len(self.programs) >= 8:  # decoding brings new shapes at every step
                self.programs.pop(next(iter(self.programs)))
            self.programs[shapes] = self.prepare(given)

        values = [given[name] for name in self.reals]
        dtypes = [given[name].dtype for name in (("q", "k", "v") if attends else names)]
        dtype = mx.result_type(*dtypes) if dtypes else mx.float32
        # Only float32 and float64 reach the BLAS.
        working = mx.result_type(dtype, mx.float32) if _LINUX_CPU else dtype
        values = [x.astype(working) if isinstance(x, mx.array) else x for x in values]
        result = self.programs[shapes](*values)
        return result.astype(dtype) if mx.issubdtype(result.dtype, mx.floating) else result
