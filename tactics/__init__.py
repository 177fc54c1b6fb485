"""Proof search, counterexamples and the checking of files.

The names below are the Python API. They load on first use, so importing a part stays cheap.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import Report, Verdict, assert_equal, assert_proved, check_file, check_text, compare

__all__ = [
    "Report",
    "Verdict",
    "assert_equal",
    "assert_proved",
    "check_file",
    "check_text",
    "compare",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
