"""A FlexAttention-style `mask_mod(b, h, q_idx, kv_idx)`, run on symbols to give `.tube` text."""

from __future__ import annotations

import inspect
import keyword
import numbers
import re
from collections.abc import Callable
from functools import partial, reduce
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from .problem import RESERVED

AXES = {"b": "B", "h": "H", "i": "T", "j": "S"}
MASK_NAME = "mask_mod"
_ARRAY_MODULES = ("numpy", "torch", "mlx.core")
_NOT_NAMES = {*RESERVED, *keyword.kwlist, "let", "by"}
_DTYPES = ("bool", "int", "long")  # as methods they are casts
_MOST_TEXT = 100_000


class TraceError(ValueError):
    """The function does something that a mask's formula cannot."""


class Symbol:
    """An integer or Boolean expression, and the indices that it depends on."""

    __array_priority__ = 1000  # NumPy's scalars leave their operators to ours
    device = None

    def __init__(self, text: str, is_bool: bool = False, indices: frozenset[str] = frozenset()):
        if len(text) > _MOST_TEXT:
            raise TraceError("the mask's formula is too long")
        self.text, self.is_bool, self.indices = text, is_bool, indices

    def __bool__(self) -> bool:
        raise TraceError(
            "a mask cannot branch on an index: write `&`, `|` and `~` for `and`, `or` and `not`,"
            " `(a < b) & (b < c)` for `a < b < c`, and `where`, `minimum` or `maximum` for `if`,"
            " `min` and `max`"
        )

    def __index__(self) -> int:
        raise TraceError(
            "an index is used as a Python integer. A table must be an array or a list that the"
            " function reaches through its closure, globals, defaults or their attributes"
        )

    def __abs__(self) -> Symbol:
        return _numeric("abs({})", self)

    def __neg__(self) -> Symbol:
        return _numeric("(-{})", self)

    def __invert__(self) -> Symbol:
        return _logical("(not {})", self)

    def __pow__(self, exponent: object) -> Symbol:
        return _numeric(f"({{}} ** {_small(exponent)})", self)

    def __lshift__(self, bits: object) -> Symbol:
        return _numeric("({} * {})", self, 2 ** _small(bits))

    def __rshift__(self, bits: object) -> Symbol:
        return _numeric("({} // {})", self, 2 ** _small(bits))

    def __divmod__(self, divisor: object) -> tuple[Symbol, Symbol]:
        return _numeric("({} // {})", self, divisor), _numeric("({} % {})", self, divisor)

    def __getattr__(self, name: str) -> Callable[..., Symbol]:
        """A function of the array libraries, as a method."""
        if name not in _FUNCTIONS or name == "where":  # as a method, its order differs
            raise AttributeError(f"a mask cannot use `.{name}` of an index")
        return partial(_FUNCTIONS[name], self)


def _small(value: object) -> int:
    if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 62:
        raise TraceError("an exponent or a shift must be a fixed integer from 0 to 61")
    return int(value)


def _symbol(value: object) -> Symbol:
    if isinstance(value, Symbol):
        return value
    if isinstance(value, _Table):
        raise TraceError("a table needs an index for each of its axes")
    if getattr(value, "ndim", None) == 0:
        value = getattr(value, "item")()  # noqa: B009
    if not isinstance(value, numbers.Integral):
        raise TraceError(f"a mask computes with integers and Booleans, not {value!r}")
    return Symbol(f"({value})", isinstance(value, bool))


def _combine(form: str, is_bool: bool, *operands: Symbol) -> Symbol:
    indices = frozenset[str]().union(*[operand.indices for operand in operands])
    return Symbol(form.format(*[operand.text for operand in operands]), is_bool, indices)


def _numeric(form: str, *values: object, is_bool: bool = False) -> Symbol:
    operands = map(_symbol, values)
    integers = [_combine("(1 if {} else 0)", False, x) if x.is_bool else x for x in operands]
    return _combine(form, is_bool, *integers)


def _logical(form: str, *values: object) -> Symbol:
    operands = [_symbol(value) for value in values]
    if not all(operand.is_bool for operand in operands):
        raise TraceError("`&`, `|`, `^` and `~` take Booleans; put each comparison in brackets")
    return _combine(form, True, *operands)


def _where(condition: object, one: object, other: object) -> Symbol:
    test, branches = _logical("{}", condition), (_symbol(one), _symbol(other))
    is_bool = all(branch.is_bool for branch in branches)
    branches = branches if is_bool else [_numeric("{}", branch) for branch in branches]
    return _combine("({1} if {0} else {2})", is_bool, test, *branches)


def _clamp(value: object, min: object = None, max: object = None) -> Symbol:
    value = value if min is None else _numeric("max({}, {})", value, min)
    return _symbol(value) if max is None else _numeric("min({}, {})", value, max)


def _divide(dividend: object, divisor: object, rounding_mode: str | None = None) -> Symbol:
    if rounding_mode != "floor":
        raise TraceError("a mask divides with `//`, which rounds down")
    return _numeric("({} // {})", dividend, divisor)


def _cast(value: object, dtype: object) -> Symbol:
    if "bool" in str(dtype):
        return _numeric("({} != 0)", value, is_bool=True)
    if not re.search(r"\bint(32|64|')", str(dtype)):
        raise TraceError(f"a mask computes with Booleans and wide signed integers, not {dtype}")
    return _numeric("{}", value)


def _filled(
    value: int, like: object = (), *_: object, dtype: object = None, **__: object
) -> Symbol:
    is_bool = "bool" in str(dtype) if dtype else getattr(like, "is_bool", False)
    return _symbol(bool(value) if is_bool else value)


def _and(left: Symbol, right: object) -> Symbol:
    """On an integer, only the low bits can be kept."""
    if not left.is_bool and type(right) is int and right >= 0 and not right & (right + 1):
        return _numeric("({} % {})", left, right + 1)
    return _logical("({} and {})", left, right)


def _install_operators() -> None:
    def install(build: Callable[..., Symbol], **operators: str) -> None:
        for name, sign in operators.items():
            for prefix, form in (("", f"({{0}} {sign} {{1}})"), ("r", f"({{1}} {sign} {{0}})")):
                setattr(Symbol, f"__{prefix}{name}__", lambda a, b, f=form: build(f, a, b))

    install(_numeric, add="+", sub="-", mul="*", floordiv="//", mod="%")
    install(partial(_numeric, is_bool=True), lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=")
    install(_logical, **{"or": "or", "xor": "!="})
    for name in ("__and__", "__rand__"):
        setattr(Symbol, name, _and)


_install_operators()

# What stands in for the functions of NumPy, PyTorch and MLX.
_FUNCTIONS: dict[str, Callable[..., Symbol]] = {
    "abs": partial(_numeric, "abs({})"),
    "minimum": partial(_numeric, "min({}, {})"),
    "maximum": partial(_numeric, "max({}, {})"),
    "logical_and": partial(_logical, "({} and {})"),
    "logical_or": partial(_logical, "({} or {})"),
    "logical_not": partial(_logical, "(not {})"),
    "logical_xor": partial(_logical, "({} != {})"),
    "floor_divide": partial(_numeric, "({} // {})"),
    **dict.fromkeys(("remainder", "mod"), partial(_numeric, "({} % {})")),
    **dict.fromkeys(("clip", "clamp"), _clamp),
    **dict.fromkeys(("ones", "ones_like", "new_ones"), partial(_filled, 1)),
    **dict.fromkeys(("zeros", "zeros_like", "new_zeros"), partial(_filled, 0)),
    **dict.fromkeys(("to", "astype"), _cast),
    **dict.fromkeys(("int", "long"), partial(_numeric, "{}")),
    "bool": partial(_cast, dtype=bool),
    "div": _divide,
    "where": _where,
}


class Traced(NamedTuple):
    text: str  # defines MASK_NAME
    tables: dict[str, Any]  # the arrays that it looks into, by parameter


def trace(mask_mod: Callable[..., Any]) -> Traced:
    """Parameters after the first four that have no default become integer keywords."""
    if not callable(mask_mod):
        raise TraceError(f"{mask_mod!r} is not a function mask_mod(b, h, q_idx, kv_idx)")
    declared = list(inspect.signature(mask_mod).parameters.values())
    extra = [p.name for p in declared[4:] if p.default is p.empty and "VAR" not in p.kind.name]
    if clash := set(extra) & {*AXES, "q", "k", "v", "scale", "plan"}:
        raise TraceError(f"a mask's keyword cannot be called `{min(clash)}`")
    tracer = _Tracer(taken={*extra, *AXES, *AXES.values(), MASK_NAME})
    indices = [Symbol(index, False, frozenset(index)) for index in AXES]
    try:
        result = tracer.wrap(mask_mod, MASK_NAME)(*indices, **{n: Symbol(n) for n in extra})
    except (TypeError, AttributeError, IndexError) as error:
        raise TraceError(f"mask_mod(b, h, q_idx, kv_idx) cannot be traced: {error}") from error
    result = _symbol(result)
    if not result.is_bool:
        raise TraceError("a mask gives a Boolean, and this one gives an integer")

    used = result.indices.union(*[indices for _, indices in tracer.bounds.values()])
    axes = [index for index in AXES if index in used or index in "ij"]
    sizes = dict.fromkeys([*[AXES[i] for i in axes], *[n for n in extra if n in AXES.values()]])
    parameters = [f"({' '.join(sizes)} : Nat)"]
    parameters += [f"({name} : Int)" for name in extra if name not in sizes]
    parameters += tracer.parameters
    for n, (claim, (table, indices)) in enumerate(tracer.bounds.items()):
        loops = " ".join(f"for {i} in range({AXES[i]})" for i in AXES if i in indices)
        parameters.append(
            f"({table}_is_read_in_range{n} : {f'all({claim} {loops})' if loops else claim})"
        )
    body = reduce(lambda text, i: f"[{text} for {i} in range({AXES[i]})]", axes[::-1], result.text)
    shape = ", ".join(AXES[index] for index in axes)
    signature = "\n    ".join(parameters)
    return Traced(f"def {MASK_NAME} {signature} : Bool[{shape}] :=\n  {body}\n", tracer.tables)


class _Tracer:
    """An array cannot be indexed by a symbol, so the function runs on stand-ins for its arrays."""

    def __init__(self, taken: set[str]) -> None:
        self.taken = taken
        self.tables: dict[str, Any] = {}
        self.parameters: list[str] = []
        self.bounds: dict[str, tuple[str, frozenset[str]]] = {}
        self._wrapped: dict[int, tuple[object, Any]] = {}

    def wrap(self, value: Any, name: str) -> Any:
        if id(value) not in self._wrapped:
            self._wrapped[id(value)] = (value, value)  # for a function that names itself
            self._wrapped[id(value)] = (value, self._stand_in(value, name))
        return self._wrapped[id(value)][1]

    def _stand_in(self, value: Any, name: str) -> Any:
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return partial(self.wrap(value.__func__, name), self.wrap(value.__self__, name))
        if isinstance(value, partial):
            keywords = {key: self.wrap(item, key) for key, item in value.keywords.items()}
            arguments = [self.wrap(item, name) for item in value.args]
            return partial(self.wrap(value.func, name), *arguments, **keywords)
        if isinstance(value, ModuleType):
            return _Attributes(self, value) if value.__name__ in _ARRAY_MODULES else value
        if isinstance(value, type):
            return value
        if _layout(value) is not None:
            return _Table(self, value, name)
        if type(value) in (list, tuple):
            return [self.wrap(item, name) for item in value]
        if type(value) is dict:
            return {key: self.wrap(item, str(key)) for key, item in value.items()}
        if getattr(value, "ndim", None) == 0:
            return value.item()
        return _Attributes(self, value) if hasattr(value, "__dict__") else value

    def _function(self, function: FunctionType) -> FunctionType:
        code, scope = function.__code__, dict(function.__globals__)
        scope |= {name: self.wrap(scope[name], name) for name in _names(code) if name in scope}
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        closure = tuple(CellType(self.wrap(cell.cell_contents, name)) for name, cell in cells)
        defaults = tuple(self.wrap(value, "table") for value in function.__defaults__ or ())
        copy = FunctionType(code, scope, function.__name__, defaults, closure)
        copy.__kwdefaults__ = {
            k: self.wrap(x, k) for k, x in (function.__kwdefaults__ or {}).items()
        }
        return copy

    def look_up(self, table: _Table, indices: list[Symbol]) -> Symbol:
        rank, is_bool = table.layout
        name = next((n for n, array in self.tables.items() if array is table.array), None)
        if name is None:
            name = table.name if re.fullmatch(r"[A-Za-z]\w*", table.name, re.ASCII) else "table"
            while name in self.taken or name in self.tables or name in _NOT_NAMES:
                name += "_"
            self.tables[name] = table.array
            sizes = ", ".join(f"{name}_size{axis}" for axis in range(rank))
            self.parameters.append(f"({name} : {'Bool' if is_bool else 'Int'}[{sizes}])")

        places = []
        for axis, index in enumerate(indices):
            size = f"{name}_size{axis}"
            if index.text in AXES:
                self.bounds[f"{AXES[index.text]} <= {size}"] = (name, frozenset())
                places.append(index)
            else:  # a negative index counts from the end
                self.bounds[f"-{size} <= {index.text} < {size}"] = (name, index.indices)
                self.bounds[f"0 < {size}"] = (name, frozenset())
                places.append(_combine(f"{{}} % {size}", False, index))
        return _combine(f"{name}[{', '.join(['{}'] * rank)}]", is_bool, *places)


class _Table:
    def __init__(self, tracer: _Tracer, array: Any, name: str, given: tuple = ()) -> None:
        self.tracer, self.array, self.name, self.given = tracer, array, name, given
        self.layout = _layout(array) or (0, False)

    def __getitem__(self, index: Any) -> Any:
        given = (*self.given, *(index if isinstance(index, tuple) else (index,)))
        if len(given) < self.layout[0]:
            return _Table(self.tracer, self.array, self.name, given)
        if len(given) > self.layout[0]:
            raise TraceError(f"`{self.name}` has fewer than {len(given)} axes")
        if isinstance(self.array, list | tuple) and all(type(part) is int for part in given):
            return reduce(lambda items, part: items[part], given, self.array)
        return self.tracer.look_up(self, [_numeric("{}", part) for part in given])

    def __eq__(self, _: object) -> bool:
        raise TraceError("a table needs an index for each of its axes")

    def __len__(self) -> int:
        return len(reduce(lambda items, _: items[0], self.given, self.array))

    def __iter__(self) -> Any:
        return (self[position] for position in range(len(self)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[len(self.given) :])


class _Attributes:
    """An object or an array module, whose attributes are stand-ins."""

    def __init__(self, tracer: _Tracer, target: Any) -> None:
        self._tracer, self._target = tracer, target

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._target, name)
        if isinstance(self._target, ModuleType):
            return _FUNCTIONS.get(name, value) if name not in _DTYPES else value
        return self._tracer.wrap(value, name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__getattr__("__call__")(*arguments, **keywords)


def _layout(value: Any) -> tuple[int, bool] | None:
    """A table's rank and whether it holds Booleans, or None for anything else."""
    if hasattr(value, "dtype") and getattr(value, "ndim", 0):
        return value.ndim, "bool" in str(value.dtype)
    rank = 0
    while type(value) in (list, tuple) and value:
        rank, value = rank + 1, value[0]
    return (rank, isinstance(value, bool)) if rank and isinstance(value, numbers.Integral) else None


def _names(code: CodeType) -> set[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*map(_names, inner))
