"""Extraction: from a checked theorem to the text of a module."""

import linecache
import os
from collections.abc import Collection, Sequence
from hashlib import sha256
from types import ModuleType

from ..kernel import SORRY, Theorem, work_limit
from ..syntax import TubeError, show, show_theorem, show_type
from ..syntax.shapes import is_implicit
from ..tactics.checking import check_file
from ..tactics.environment import Environment
from ..tactics.settings import DEFAULT_SECONDS
from . import wellformed
from .errors import ExtractionError
from .payload import Payload, pack
from .printer import Wording, print_module
from .releases import current_edition
from .signature import Default

__all__ = ["Default", "ExtractionError", "extract", "extract_file", "load"]

DEFAULT_PREFIX = "default_"


def extract_file(
    path: str | os.PathLike[str],
    name: str,
    allow_axioms: Collection[str] = (),
    seconds: float = DEFAULT_SECONDS,
) -> str:
    """Check a file, and return the module for one of its theorems."""
    report = check_file(path, seconds)
    result = report.result(name)
    if result and result.failed:
        raise ExtractionError(f"{result.render()}\n`{name}` is not proved, so nothing is extracted")
    unread = [each for each in report.results if each.failed and each.kind in ("syntax", "import")]
    if unread and not report.environment.entry(name, False):
        causes = [each.render() for each in unread]
        raise ExtractionError("\n".join([*causes, f"no theorem `{name}` could be read"]))
    return extract(report.environment, name, allow_axioms, seconds=seconds)


def extract(
    environment: Environment,
    name: str,
    allow_axioms: Collection[str] = (),
    defaults: Sequence[Default] = (),
    seconds: float = DEFAULT_SECONDS,
) -> str:
    """The source of a module that computes a theorem's right-hand side."""
    try:
        entry = environment.theorem_entry(name)
        theorem, hypothesis_names = entry.theorem, entry.statement.hypothesis_names
    except TubeError as error:
        raise ExtractionError(error.message) from None

    try:
        _check_axioms(theorem, allow_axioms)
        with work_limit():
            defaults = [*_declared_defaults(environment, theorem, defaults), *defaults]
            wording = _wording(theorem, hypothesis_names)
            proofs = [wellformed.prove(each, seconds) for each in wellformed.conditions(theorem)]
            payload = pack(Payload(theorem, defaults, wording, proofs))
            return print_module(theorem, defaults, wording, payload, current_edition())
    except (ExtractionError, TubeError) as error:
        cause = error.message if isinstance(error, TubeError) else error
        refusal = TubeError(f"cannot extract `{name}`: {cause}", entry.declaration.name_span)
        raise ExtractionError(refusal.render()) from None


def _check_axioms(theorem: Theorem, allowed: Collection[str]) -> None:
    if SORRY in theorem.axioms:
        raise ExtractionError("it rests on `sorry`, or on a theorem whose proof failed")
    if refused := sorted(theorem.axioms - set(allowed)):
        options = " ".join(f"--allow-axiom {name}" for name in refused)
        raise ExtractionError(
            f"it rests on the axiom {', '.join(refused)}; to accept that, add {options}"
        )


def _declared_defaults(
    environment: Environment, theorem: Theorem, given: Sequence[Default]
) -> list[Default]:
    """`def default_tile` is the default of the parameter `tile`."""
    filled = {name for default in given for name in default.names}
    names = [
        p.label.name
        for p in theorem.parameters
        if not is_implicit(p) and p.label.name not in filled
    ]
    definitions = {name: environment.definition(DEFAULT_PREFIX + name) for name in names}
    return [Default([name], [each]) for name, each in definitions.items() if each]


def _wording(theorem: Theorem, names: Sequence[str]) -> Wording:
    statement = show_theorem(
        theorem.name, theorem.parameters, theorem.hypotheses, theorem.claim, names, width=96
    )
    if theorem.axioms:
        statement += f"\nIt rests on the axioms: {', '.join(sorted(theorem.axioms))}"
    pairs = zip(names, theorem.hypotheses, strict=True)
    hypotheses = [f"({name} : {' '.join(show(claim).split())})" for name, claim in pairs]
    return Wording(
        statement, [show_type(parameter) for parameter in theorem.parameters], hypotheses
    )


def load(text: str) -> ModuleType:
    """Run the text of a module that was just extracted or verified."""
    name = f"extracted_{sha256(text.encode()).hexdigest()[:8]}"
    module, file = ModuleType(name), f"<{name}>"
    linecache.cache[file] = (len(text), None, text.splitlines(True), file)  # for tracebacks
    exec(compile(text, file, "exec"), module.__dict__)
    return module
