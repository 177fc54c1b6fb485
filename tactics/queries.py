"""The `#` commands."""

from ..kernel import SORRY, work_limit
from ..syntax import (
    Declaration,
    TubeError,
    show,
    show_definition,
    show_theorem,
    show_type,
)
from ..syntax.functions import BUILTINS
from .deadline import OutOfTime, time_limit
from .environment import Entry, Environment
from .goals import Goal
from .normal_command import describe_normal_form
from .proving import statement_of


def answer(
    environment: Environment, declaration: Declaration, seconds: float, goal: Goal | None = None
) -> str:
    """What a `#` command prints, at the top level or inside a goal. Raises TubeError."""
    try:
        with work_limit():
            return _answer(environment, declaration, seconds, goal)
    except OutOfTime:
        raise TubeError(f"out of time after {seconds:g} s", declaration.span) from None


def _answer(
    environment: Environment, declaration: Declaration, seconds: float, goal: Goal | None
) -> str:
    if declaration.kind == "print" and _is_built_in(declaration.name, environment):
        return _describe_built_in(declaration.name)
    if declaration.kind in ("print", "print_axioms"):
        try:
            entry = environment.named(declaration.name)
            return show_entry(entry) if declaration.kind == "print" else _axioms(entry)
        except TubeError as error:
            raise error.at(declaration.name_span) from None
    name = declaration.body.text if declaration.body else ""
    is_local = (goal and name in goal.names) or (
        declaration.parameters and declaration.parameters.text
    )
    if declaration.kind == "check" and not is_local:
        if _is_built_in(name, environment):
            return _describe_built_in(name)
        if entry := environment.entry(name, True) or environment.entry(name, False):
            return show_entry(entry)

    statement = statement_of(environment, declaration, seconds, goal)
    if declaration.kind == "check":
        return f"{show(statement.term)} : {show_type(statement.term)}"
    with time_limit(seconds):
        if declaration.kind == "normal":
            return describe_normal_form(Goal.of_statement(statement, goal).context, statement.term)

        from .refute import EvaluationError, show_value

        try:
            return show_value(statement.term)
        except EvaluationError as error:
            raise TubeError(str(error), declaration.body) from None


def _is_built_in(name: str, environment: Environment) -> bool:
    return name in BUILTINS and not (
        environment.entry(name, True) or environment.entry(name, False)
    )


def _describe_built_in(name: str) -> str:
    return f"`{name}` is built in. `#normal (x : Real[m, n]) : {name}(…)` shows what a call means."


def show_entry(entry: Entry) -> str:
    """A definition, or the statement of a theorem."""
    statement = entry.statement
    if entry.is_definition:
        return show_definition(statement.term)
    parts = (statement.parameters, statement.hypotheses, statement.term)
    return show_theorem(entry.name, *parts, statement.hypothesis_names, entry.declaration.kind)


def _axioms(entry: Entry) -> str:
    if entry.is_definition:
        return f"{entry.name} is a definition, so it depends on no axioms"
    axioms = entry.theorem.axioms
    if not axioms:
        return f"{entry.name} depends on no axioms"
    warning = " (it is not proved)" if SORRY in axioms else ""
    return f"{entry.name} depends on: {', '.join(sorted(axioms))}{warning}"
