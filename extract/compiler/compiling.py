"""From a mask's definition to a checked module."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ...kernel import KernelError, work_limit
from ...syntax import Source, TubeError, parse
from ...tactics import cache
from ...tactics.checking import check_declaration
from ...tactics.environment import Environment
from ...tactics.files import read_text
from ...tactics.proving import statement_of
from ...tactics.settings import DEFAULT_SECONDS
from ..module import Default, ExtractionError, extract, load
from ..releases import current_identity
from ..verify import verify_module
from .problem import Problem, Scores
from .proof import DEPTHS, Proof, write_proof
from .tracing import MASK_NAME, trace

# No file is there, so `import Schedules` finds the standard library's and never a user's.
_PROOF_PATH = str(Path(__file__).with_name("<compiled>"))


@dataclass(frozen=True)
class Compiled:
    """Attention under one mask. `source` is the emitted module and `proof` its `.tube` text."""

    source: str = field(repr=False)
    module: ModuleType = field(repr=False)
    problem: Problem = field(repr=False)
    schedule: Proof = field(repr=False)
    tables: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def proof(self) -> str:
        return self.schedule.text

    def attention(self, q: Any, k: Any, v: Any, **keywords: Any) -> Any:
        return self.module.attention(q, k, v, **{**self.tables, **keywords})

    def plan(self, **parameters: Any) -> Callable[..., Any]:
        """Attention with these parameters, which is planned and checked once for each shape."""
        return self.module.plan(**{**self.tables, **parameters})


def compile_mask(
    text: str,
    name: str,
    scores: Scores | None = None,
    *,
    path: str | os.PathLike[str] = "<text>",
    seconds: float = DEFAULT_SECONDS,
) -> Compiled:
    """Compile the definition `name` of a `.tube` text. Raises TubeError for a fault in it."""
    environment = _definitions(Source(text, os.fspath(path)), name, seconds)
    with work_limit():
        problem = Problem(environment, name, scores or Scores())

    failures: dict[str, Exception] = {}
    for depth in DEPTHS:
        with work_limit():
            proof = write_proof(problem, depth)
        try:
            if proof.text not in failures:
                source = _cached(problem, proof) or _proved(problem, proof, seconds)
                return Compiled(source, load(source), problem, proof)
        except (TubeError, KernelError, ExtractionError) as error:
            failures[proof.text] = error
    raise TubeError(f"`{name}` was not compiled: {[*failures.values()][-1]}")


def compile_mask_mod(mask_mod: Callable[..., Any], scores: Scores | None = None) -> Compiled:
    """Compile a FlexAttention-style `mask_mod(b, h, q_idx, kv_idx)`. Raises TraceError."""
    traced = trace(mask_mod)
    return replace(compile_mask(traced.text, MASK_NAME, scores), tables=traced.tables)


def _definitions(source: Source, wanted: str, seconds: float) -> Environment:
    """The file without its theorems. A faulty definition is reported only if it is used."""
    environment = Environment()
    for declaration in parse(source):
        if declaration.kind in ("import", "def", "opaque"):
            result, environment = check_declaration(environment, declaration, seconds)
            if result.failed and (declaration.kind == "import" or declaration.name == wanted):
                raise TubeError(result.message, result.span)
    return environment


def _proved(problem: Problem, proof: Proof, seconds: float) -> str:
    environment = Environment()
    for declaration in parse(Source(proof.text, _PROOF_PATH)):
        result, environment = check_declaration(environment, declaration, seconds)
        if result.failed:
            raise TubeError(result.render())
    if not problem.is_stated_by(environment.theorem(proof.theorem).claim):
        raise TubeError("its definition changed its meaning when it was written out")

    defaults = [
        Default(
            call.names, [*filter(None, map(environment.definition, call.arguments))], call.planner
        )
        for call in proof.planners
    ]
    source = extract(environment, proof.theorem, defaults=defaults, seconds=seconds)
    cache.write(_cache_name(proof), source)
    return source


def _cached(problem: Problem, proof: Proof) -> str | None:
    """A module from the cache, if it verifies and states the very theorem that is wanted."""
    try:
        source = read_text(cache.file_to_read(_cache_name(proof)))
        found = verify_module(source)[0]
    except (OSError, RuntimeError, UnicodeDecodeError, KernelError, ExtractionError, TubeError):
        return None
    text = Source(proof.text, _PROOF_PATH)
    wanted = statement_of(_definitions(text, "", DEFAULT_SECONDS), parse(text)[-1], None)
    stated = ((*wanted.parameters,), (*wanted.hypotheses,), wanted.term)
    is_wanted = (found.parameters, found.hypotheses, found.claim) == stated
    return source if is_wanted and problem.is_stated_by(found.claim) and not found.axioms else None


def _cache_name(proof: Proof) -> str:
    return f"{cache.fingerprint(proof.text, current_identity())}.module"
