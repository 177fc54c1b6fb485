"""The errors of extraction."""

from ..kernel import Term


class ExtractionError(Exception):
    """A theorem cannot be printed as code, or a module does not verify."""


class Unsupported(ExtractionError):
    """A part of a program has no code."""

    def __init__(self, term: Term, cause: str) -> None:
        from ..syntax import show

        culprit = term.args[0] if term.op == "apply" else term
        super().__init__(f"cannot print `{show(culprit)}` as MLX: {cause}")
