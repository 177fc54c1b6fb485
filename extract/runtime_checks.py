"""A caller's arguments, converted and checked against the theorem. Every module carries this."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import mlx.core as mx

# For each parameter: its sort, its rank, and its type as the theorem states it.
_Types = dict[str, tuple[str, int, str]]


def _convert(name: str, value: Any, sort: str, rank: int, stated: str) -> Any:
    """A Python scalar or an MLX array. Integers become int64."""
    is_float = isinstance(value, mx.array) and mx.issubdtype(value.dtype, mx.floating)
    if is_float and sort == "Real" and value.ndim == rank:  # at every step of decoding
        return value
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
        array = _array(value)
    except (TypeError, ValueError, RuntimeError):
        raise ValueError(f"{name} : {stated} must hold {wanted}, in rows of one length") from None

    kinds = {"Int": [mx.integer], "Bool": [mx.bool_]}.get(sort, [mx.floating, mx.integer])
    if array.size and not any(mx.issubdtype(array.dtype, kind) for kind in kinds):
        raise ValueError(f"{name} : {stated} must hold {wanted}, not {str(array.dtype)[9:]}")
    if array.ndim != rank:
        raise ValueError(f"{name} : {stated} must have {rank} axes, but has shape {array.shape}")
    if sort in ("Int", "Bool"):
        if isinstance(value, mx.array) and not rank:
            _contents(name, value, stated)
        array = array.astype(mx.int64 if sort == "Int" else mx.bool_)
        return array if rank else array.item()
    return array if mx.issubdtype(array.dtype, mx.floating) else array.astype(mx.float32)


def _array(value: Any) -> mx.array:
    def plain(cells: Any) -> Any:
        if isinstance(cells, list | tuple | range):
            return [plain(cell) for cell in cells]
        return cells.tolist() if hasattr(cells, "tolist") else cells

    try:
        return value if isinstance(value, mx.array) else mx.array(value)  # which would copy
    except (TypeError, ValueError):
        return mx.array(plain(value))  # MLX takes no range, and no list of NumPy's numbers


def _contents(name: str, table: Any, stated: str) -> memoryview:
    """The cells of an MLX or NumPy array, in row-major order."""
    try:
        cells = memoryview(table)
    except RuntimeError:
        raise ValueError(
            f"{name} : {stated} is checked and planned with, so it cannot be an input of "
            "mx.compile or mx.vmap: close over it, or call plan() outside"
        ) from None
    if cells.c_contiguous:
        return cells
    return memoryview(mx.contiguous(_array(table)))  # type: ignore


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
        if isinstance(value, int):
            cells: Any = [value]
        elif not value.size:
            return
        elif value.size <= 256:  # then MLX's calls cost more than Python's loop
            cells = (value if value.ndim == 1 else value.flatten()).tolist()
        else:
            cells = mx.stack([value.min(), value.max()]).tolist()
        for bound in (min(cells), max(cells)):
            if not 0 <= bound < end:
                allowed = "negative" if bound < 0 else f"{end} or more"
                raise ValueError(f"{stated} cannot be {allowed}, but holds {bound}")
        if distinct and not mx.array_equal(mx.sort(self[name]), mx.arange(end)):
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
