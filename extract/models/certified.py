"""The library's masks and theorems as running code, made once in a process."""

from functools import cache
from types import ModuleType

from ...tactics.library import STANDARD_LIBRARY, STANDARD_SECONDS, library
from ..compiler import Compiled, Scores, compile_mask
from ..errors import ExtractionError
from ..module import extract, load


@cache
def compiled(file: str, mask: str, sinks: bool, softcap: bool = False) -> Compiled:
    # From this place, the import cannot find a file of the user's.
    place = STANDARD_LIBRARY / "<models>"
    scores = Scores(sinks=sinks, softcap=softcap)
    return compile_mask(f"import {file}", mask, scores, path=place, seconds=STANDARD_SECONDS)


@cache
def extracted(file: str, theorem: str) -> ModuleType:
    return load(extract(library(file), theorem, seconds=STANDARD_SECONDS))


@cache
def require_proved(file: str, theorem: str) -> None:
    if axioms := library(file).theorem_entry(theorem).theorem.axioms:
        raise ExtractionError(f"`{theorem}` of {file}.tube rests on {', '.join(sorted(axioms))}")
