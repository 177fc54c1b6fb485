"""From a declaration to its statement, and from its proof to a theorem."""

from ..kernel import KernelError, Theorem, rules, work_limit
from ..syntax import Declaration, Elaborated, TubeError, elaborate_declaration
from .environment import Environment
from .errors import TacticError
from .goals import Goal
from .obligations import prove_obligations
from .state import ProofState, tactic_spans


def statement_of(
    environment: Environment,
    declaration: Declaration,
    seconds: float | None,
    inside: Goal | None = None,
) -> Elaborated:
    """Elaborate a declaration and, given time for it, prove its obligations."""
    if declaration.error:
        raise declaration.error
    if declaration.kind == "axiom" and declaration.name == "sorry":
        raise TubeError("an axiom cannot be called `sorry`", declaration.name_span)
    try:
        with work_limit():
            if declaration.kind == "opaque":
                environment.require_no_namesake(declaration)
            scope = environment.scope
            statement = elaborate_declaration(
                declaration, inside.within(scope) if inside else scope
            )
            if seconds is not None and statement.obligations:
                goal = Goal.of_statement(statement, inside)
                prove_obligations(goal, statement.obligations, seconds)
            return statement
    except KernelError as error:
        raise TubeError(str(error), declaration.span) from None
    except TubeError as error:
        raise error.at(declaration.name_span or declaration.span) from None


def run_proof(start: ProofState, declaration: Declaration) -> list[ProofState]:
    """The state before each tactic of a theorem's proof, and the last.

    A TacticError carries the states so far in `states`.
    """
    states = [start]
    try:
        if declaration.body and not declaration.proof:
            states.append(start.run_span(declaration.body, is_term=True))
        for span in tactic_spans(declaration.proof):
            states.append(states[-1].run_span(span))
    except TacticError as error:
        error.states = states
        raise
    return states


def admitted(statement: Elaborated) -> Theorem:
    """The theorem that stands in for one whose proof failed. It rests on `sorry`."""
    with work_limit():
        claim = statement.term
        parts = (statement.name, statement.parameters, statement.hypotheses, claim)
        return rules.theorem(*parts, rules.sorry(claim))


def declared(statement: Elaborated) -> Theorem:
    with work_limit():
        return rules.axiom(
            statement.name, statement.parameters, statement.hypotheses, statement.term
        )
