"""Terms and their types. `make` is the only constructor, so every term is well typed.

A tensor is a total function of its indices. Sizes carry meaning only in the tubes directly
under a fold, a display or an opaque box. All other shapes are notes for the layers above.

    op        label      args                          meaning
    number    a rational
    truth     a bool
    var       Variable   sizes, then a Fin/Perm bound  a variable; its args are notes
    bound     an int                                   a de Bruijn index
    add mul              any number of numbers
    floordiv mod         a, n                          rounds down; a // 0 = 0, a % 0 = a
    inverse exp log sqrt tanh    x                     0 outside their domains
    le lt eq             a, b                          eq also compares Bools and Logits
    not and or
    ite                  condition, a, b               on scalars
    logit                finite, value                 a pair; -inf where finite is false
    finite value         x                             the halves of that pair
    tube      a name     size, body                    binds one index in its body
    read                 tensor, index
    sum prod all         tube                          a fold over range(size)
    first                tube                          the least index that holds, else 0
    max                  guard tube, tube              the largest guarded cell, else 0
    offset               lengths tube, a               sum of max(length, 0) over blocks below a
    block                lengths tube, i               least block that ends after i, else 0
    apply                function, inputs, indices     one cell of an opaque box's result
    define    a name     body, result, requires, parameters     result and requires are notes
    call                 definition, arguments         a function if arguments are missing
"""

from __future__ import annotations

import threading
import weakref
import zlib
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import count
from typing import Any, NamedTuple, NoReturn

from .limits import (
    BULK,
    MAX_DEPTH,
    MAX_NAME_LENGTH,
    MAX_NUMERAL_BITS,
    MAX_RANK,
    TERM_COST,
    KernelError,
    LimitError,
    require,
    spend,
)

Rational = int | Fraction


class Type(NamedTuple):
    """A tensor of `rank` axes, or with `inputs`, a function that returns one."""

    sort: str
    rank: int = 0
    inputs: tuple[Type, ...] = ()

    def accepts(self, other: Type) -> bool:
        return self == other or (self.sort == "Real" and other == ("Int", self.rank, self.inputs))


_tensor = cache(Type)  # looking a type up is quicker than making it
INT, REAL, BOOL, LOGIT = (_tensor(sort, 0) for sort in ("Int", "Real", "Bool", "Logit"))
DEFINITION = Type("Definition")


class Variable(NamedTuple):
    """A variable's identity.

    `kind` is "Nat", "Fin", "Perm", "size" (an implicit Nat), "opaque" (a constant) or "".
    """

    name: str
    type: Type
    kind: str = ""


RESERVED_PREFIX = "%"
_serials = count()


class _FreshName(str):
    """The only kind of name that may have the reserved prefix."""


def fresh_index() -> Term:
    """An integer variable that occurs in no term so far."""
    return make("var", label=Variable(_FreshName(f"{RESERVED_PREFIX}{next(_serials)}"), INT))


class Sealed:
    """An object that only the kernel creates and that nobody changes."""

    __slots__ = ()

    def __new__(cls, *arguments: object, **named: object) -> Any:
        raise KernelError(f"only the kernel makes a {cls.__name__}")

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise KernelError(f"a {type(self).__name__} cannot be changed")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)


class _Fields:
    """A term while it is being filled in."""

    __slots__ = ("op", "label", "args", "type", "free", "loose", "depth", "key", "memo")
    __slots__ += ("__weakref__",)


class Term(Sealed, _Fields):
    """Equal terms are one object, so `is` compares them."""

    __slots__ = ()
    __iter__ = None

    op: str
    label: Any
    args: tuple[Term, ...]
    type: Type
    free: frozenset[Variable]
    loose: int  # how many enclosing tubes it refers to
    depth: int
    key: int  # a hash that is the same in every run, to sort by
    memo: dict[Any, Any]  # results that depend on this term alone, each under a key of its own

    def __add__(self, other: Term | Rational) -> Term:
        return make("add", self, as_term(other))

    def __sub__(self, other: Term | Rational) -> Term:
        return self + -other

    def __mul__(self, other: Term | Rational) -> Term:
        return make("mul", self, as_term(other))

    def __neg__(self) -> Term:
        return make("mul", number(-1), self)

    def __floordiv__(self, other: Term | int) -> Term:
        return make("floordiv", self, as_term(other))

    def __mod__(self, other: Term | int) -> Term:
        return make("mod", self, as_term(other))

    def __getitem__(self, indices: Term | int | Sequence[Term | int]) -> Term:
        result = self
        for index in [indices] if isinstance(indices, Term | int) else indices:
            result = make("read", result, as_term(index))
        return result

    def __repr__(self) -> str:
        from .show import show

        return show(self)


_terms: dict[tuple[Any, ...], weakref.ref[Term]] = {}
_terms_lock = threading.RLock()
_sweep_at = _FIRST_SWEEP = 50_000
_NO_VARIABLES: frozenset[Variable] = frozenset()


def make(op: str, *args: Term, label: Any = None) -> Term:
    """The term with this operator, arguments and label."""
    # Ids, so that the table keeps no term alive. A live term keeps its arguments' ids taken.
    identity = (op, label, type(label), *map(id, args))
    if len(args) > TERM_COST:
        spend(len(args))
    known = _terms.get(identity)
    return (known and known()) or _intern(identity, _new_term(op, label, args))


def _intern(identity: tuple[Any, ...], term: Term) -> Term:
    """Enter the term in the table, unless another thread has just done so."""
    global _terms, _sweep_at
    with _terms_lock:
        known = _terms.get(identity)
        term = (known and known()) or term
        _terms[identity] = weakref.ref(term)
        if len(_terms) > _sweep_at:
            _terms = {key: known for key, known in _terms.items() if known()}
            _sweep_at = 2 * len(_terms) + _FIRST_SWEEP
    return term


def _new_term(op: str, label: Any, args: tuple[Term, ...]) -> Term:
    spend(TERM_COST + len(args))
    free, loose, depth, keys = _NO_VARIABLES, 0, 0, []
    for arg in args:
        if type(arg) is not Term:
            raise KernelError(f"an argument of {op} is not a term")
        if len(arg.free) > BULK:
            spend(len(arg.free) // BULK)
        if free <= arg.free:
            free = arg.free
        elif not arg.free <= free:
            free = free | arg.free
            spend(len(free))
        loose = arg.loose if arg.loose > loose else loose  # not max(), which is slower
        depth = arg.depth + 1 if arg.depth >= depth else depth
        keys.append(arg.key)
    if depth > MAX_DEPTH:
        raise LimitError(f"a term is nested more than {MAX_DEPTH} deep")

    term: Any = _Fields()
    term.type = _infer_type(op, label, args)
    if op == "tube":
        loose = max(args[0].loose, args[1].loose - 1)
    elif op == "bound":
        loose = label + 1
    elif op == "var" and label.kind != "opaque":
        free = free | {label}
    elif op == "define":
        require(not loose and free <= {p.label for p in args[3:]}, f"{label!r} is not closed")
        free = _NO_VARIABLES

    term.op, term.label, term.args = op, label, args
    term.free, term.loose, term.depth = free, loose, depth
    term.key, term.memo = hash((_checksum(op, label), *keys)), {}
    term.__class__ = Term  # which seals it
    return term


@lru_cache(maxsize=1_000, typed=True)
def _checksum(op: str, label: Any) -> int:
    return zlib.crc32(ascii((op, label)).encode())


def number(value: Rational) -> Term:
    return make("number", label=int(value) if value.denominator == 1 else value)


def as_term(value: Term | Rational) -> Term:
    return value if isinstance(value, Term) else number(value)


# Operators of fixed arity: the types they take and the type they give.
SIGNATURES: dict[str, tuple[tuple[Type, ...], Type]] = {
    **dict.fromkeys(("floordiv", "mod"), ((INT, INT), INT)),
    **dict.fromkeys(("inverse", "exp", "log", "sqrt", "tanh"), ((REAL,), REAL)),
    **dict.fromkeys(("le", "lt"), ((REAL, REAL), BOOL)),
    **dict.fromkeys(("offset", "block"), ((Type("Int", 1), INT), INT)),
    **dict.fromkeys(("sum", "prod"), ((Type("Real", 1),), REAL)),
    "max": ((Type("Bool", 1), Type("Real", 1)), REAL),
    "all": ((Type("Bool", 1),), BOOL),
    "first": ((Type("Bool", 1),), INT),
    "not": ((BOOL,), BOOL),
    "logit": ((BOOL, REAL), LOGIT),
    "finite": ((LOGIT,), BOOL),
    "value": ((LOGIT,), REAL),
}

# These see a tensor argument only through its sizes and the cells within them.
EXTENSIONAL = frozenset(("sum", "prod", "max", "all", "first", "offset", "block", "apply"))


def _infer_type(op: str, label: Any, args: tuple[Term, ...]) -> Type:
    if op in ("number", "truth", "bound", "var"):
        return _leaf_type(op, label, args)

    if op in ("tube", "define"):
        check_name(label)
    elif label is not None:
        raise KernelError("this operator takes no label")
    if op in EXTENSIONAL:
        operands = args[1:] if op == "apply" else args
        require(all(map(_is_written_out, operands)), f"{op} needs its tensors written as tubes")

    match op, args:
        case "add" | "mul", _:
            if [arg.type for arg in args].count(INT) == len(args):
                return INT
            _expect(op, args, (REAL,) * len(args))
            return REAL
        case "and" | "or", _:
            _expect(op, args, (BOOL,) * len(args))
            return BOOL
        case "eq", (left, right):
            _common_scalar(left, right)
            return BOOL
        case "ite", (condition, left, right):
            _expect(op, [condition], [BOOL])
            return _common_scalar(left, right)
        case "tube", (size, body):
            _expect(op, [size], [INT])
            require(_is_valid(body.type) and not body.type.inputs, "a tube holds only tensors")
            return _tensor(body.type.sort, body.type.rank + 1)
        case "read", (tensor, index):
            _expect(op, [index], [INT])
            require(tensor.type.rank and not tensor.type.inputs, "only a tensor can be read")
            return _tensor(tensor.type.sort, tensor.type.rank - 1)
        case "apply", (function, *operands):
            require(function.type.inputs, "only a function can be applied")
            _expect(op, operands, function.type.inputs + (INT,) * function.type.rank)
            return Type(function.type.sort)
        case "define", (body, result, requires, *parameters):
            check_parameters(parameters)
            require(result.op == "var" and not result.type.inputs, "a result must be a tensor")
            _expect(str(label), [body, requires], [result.type, BOOL])
            return DEFINITION
        case "call", (definition, *arguments):
            require(definition.op == "define", "only a definition can be called")
            inputs = tuple(parameter.type for parameter in definition.args[3:])
            _expect(definition.label, arguments, inputs[: len(arguments)])
            result = definition.args[1].type._replace(inputs=inputs[len(arguments) :])
            require(_is_valid(result), f"{definition.label!r} lacks arguments")
            return result
        case _:
            return _signature_type(op, args)


def _signature_type(op: str, args: tuple[Term, ...]) -> Type:
    if op not in SIGNATURES:
        raise KernelError(f"no operator {op!r:.50} takes {len(args)} arguments")
    inputs, result = SIGNATURES[op]
    _expect(op, args, inputs)
    if op == "max":
        require(args[0].args[0] is args[1].args[0], "a max and its guard differ in size")
    return Type(args[-1].type.sort) if op in ("sum", "prod", "max") else result


def _leaf_type(op: str, label: Any, args: tuple[Term, ...]) -> Type:
    if op == "var":
        require(type(label) is Variable and _is_valid(label.type), "a variable has no valid type")
        if type(label.name) is not _FreshName:
            check_name(label.name)
            require(not label.name.startswith(RESERVED_PREFIX), "a variable has a reserved name")
        kinds = ("Nat", "Fin", "Perm", "size") if label.type[::2] == ("Int", ()) else ()
        require(label.kind in ("", "opaque", *kinds), f"{label.name!r} cannot be of its kind")
        _expect(label.name, args, (INT,) * len(args))
        return label.type

    require(not args, f"a {op} has no arguments")
    if op == "truth":
        require(type(label) is bool, "a truth value is true or false")
        return BOOL
    if op == "bound":
        require(type(label) is int and 0 <= label < MAX_DEPTH, "a bound index is out of range")
        return INT

    require(type(label) in (int, Fraction), "a number must be exact")
    require(type(label) is int or label.denominator > 1, "a whole number must be an int")
    check_numeral(label)
    return INT if type(label) is int else REAL


def check_name(name: Any) -> None:
    require(type(name) is str, "a name must be a string")
    if len(name) > MAX_NAME_LENGTH:
        raise LimitError(f"a name has more than {MAX_NAME_LENGTH} characters")


def check_numeral(value: Rational) -> None:
    bits = value.numerator.bit_length() + value.denominator.bit_length()
    if bits > MAX_NUMERAL_BITS:
        raise LimitError(f"a number needs more than {MAX_NUMERAL_BITS} bits")
    if bits > BULK:
        spend(bits // BULK)


def check_parameters(parameters: Sequence[Term]) -> None:
    for parameter in parameters:
        require(parameter.op == "var", "a parameter must be a variable")
        require(parameter.label.kind != "opaque", "a constant cannot be a parameter")
    names = {parameter.label.name for parameter in parameters}
    require(len(names) == len(parameters), "two parameters have one name")


def _expect(name: str, args: Sequence[Term], types: Sequence[Type]) -> None:
    if len(args) != len(types):
        raise KernelError(f"{name!r} takes {len(types)} arguments, not {len(args)}")
    for at, arg in enumerate(args):
        if arg.type != types[at] and not types[at].accepts(arg.type):
            raise KernelError(f"{name!r} takes {types[at]}, not {arg.type}")


def _common_scalar(left: Term, right: Term) -> Type:
    for scalar in (INT, REAL, BOOL, LOGIT):
        if scalar.accepts(left.type) and scalar.accepts(right.type):
            return scalar
    raise KernelError(f"expected scalars of one sort, not {left.type} and {right.type}")


def _is_valid(given: Type) -> bool:
    # A function may not see a Logit, whose value half is arbitrary at -inf.
    plain = all(not t.inputs and t.sort != "Logit" and _is_valid(t) for t in given.inputs)
    small = given.rank in range(MAX_RANK + 1) and len(given.inputs) <= MAX_RANK
    return plain and small and given.sort in ("Int", "Real", "Bool", "Logit")


def _is_written_out(term: Term) -> bool:
    while term.op == "tube":
        term = term.args[1]
    return term.type.rank == 0
