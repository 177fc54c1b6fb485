"""Facts and theorems, and the one place that makes them: the `rule` decorator."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, NamedTuple, ParamSpec

from .build import TRUE
from .limits import BULK, KernelError, require, spend
from .normal_form import normal
from .terms import BOOL, Sealed, Term

SORRY = "sorry"


class Step(Sealed):
    """The result of a rule. It keeps the rule and arguments, which are its certificate."""

    __slots__ = ("rule", "arguments", "axioms")

    rule: str
    arguments: tuple[Any, ...]
    axioms: frozenset[str]  # the names of the axioms under it, and "sorry"


class Fact(Step):
    """hypotheses ⊢ conclusion, for all values of the variables. All are normal forms."""

    __slots__ = ("hypotheses", "conclusion")

    hypotheses: frozenset[Term]
    conclusion: Term

    def __repr__(self) -> str:
        return f"{', '.join(sorted(map(repr, self.hypotheses)))} ⊢ {self.conclusion!r}"


class Theorem(Step):
    """A named statement, as it was written, that is proved or declared as an axiom."""

    __slots__ = ("name", "parameters", "hypotheses", "claim")

    name: str
    parameters: tuple[Term, ...]
    hypotheses: tuple[Term, ...]
    claim: Term


class Sequent(NamedTuple):
    hypotheses: Iterable[Term]
    conclusion: Term


class Statement(NamedTuple):
    name: str
    parameters: Sequence[Term]
    hypotheses: Sequence[Term]
    claim: Term


class Rule(NamedTuple):
    apply: Callable[..., Step]
    signature: tuple[str, ...]  # such as ("Term", "Sequence[Fact]")


RULES: dict[str, Rule] = {}
_ARGUMENT_TYPES = {"Term": Term, "Fact": Fact, "Theorem": Theorem, "str": str}
ELEMENT_KIND = {f"Sequence[{kind}]": kind for kind in (*_ARGUMENT_TYPES, "Sequence[Term]")}
P = ParamSpec("P")


def _admit(value: Any, kind: str, axioms: set[str]) -> Any:
    """Check and freeze one argument of a rule, and inherit its axioms."""
    spend(1)
    if element := ELEMENT_KIND.get(kind):
        require(isinstance(value, (list, tuple)), "expected a list")
        return tuple([_admit(item, element, axioms) for item in value])
    if type(value) is not _ARGUMENT_TYPES[kind]:
        raise KernelError(f"expected a {kind}")
    if type(value) is Term:
        require(not value.loose, "a term refers to a tube that is not around it")
    elif isinstance(value, Step):
        spend((len(value.axioms) + len(getattr(value, "hypotheses", ()))) // BULK)
        axioms |= value.axioms
    return value


def _normal_condition(term: Term) -> Term:
    require(term.type == BOOL, "a fact must be a condition")
    return normal(term)


def _register(function: Callable[..., Sequent | Statement]) -> Any:
    name = function.__name__
    signature = tuple(p.annotation for p in inspect.signature(function).parameters.values())

    @wraps(function)
    def apply(*given: Any) -> Step:
        require(len(given) == len(signature), f"{name} takes {len(signature)} arguments")
        axioms: set[str] = {SORRY} if name == "sorry" else set()
        arguments = tuple([_admit(*pair, axioms) for pair in zip(given, signature, strict=True)])
        result = function(*arguments)

        if isinstance(result, Sequent):
            step: Step = object.__new__(Fact)
            hypotheses = frozenset(map(_normal_condition, result.hypotheses)) - {TRUE}
            spend(4 * len(hypotheses) + len(axioms))
            fields = {"hypotheses": hypotheses, "conclusion": _normal_condition(result.conclusion)}
        else:
            step, fields = object.__new__(Theorem), result._asdict()
            if name == "axiom":
                axioms.add(result.name)

        fields.update(rule=name, arguments=arguments, axioms=frozenset(axioms))  # type: ignore
        for field, value in fields.items():
            object.__setattr__(step, field, value)
        return step

    require(function.__module__.rpartition(".")[0] == __package__, "rules live in the kernel")
    RULES[name] = Rule(apply, signature)
    return apply


def rule(function: Callable[P, Sequent]) -> Callable[P, Fact]:
    return _register(function)


def declaration(function: Callable[P, Statement]) -> Callable[P, Theorem]:
    return _register(function)
