"""Why a term got no value."""


class EvaluationError(Exception):
    """A term cannot be evaluated. The text is a message for the user."""


class Undecided(EvaluationError):
    """The value hangs on something that is not known for certain."""


class TooLarge(EvaluationError):
    """The evaluation needs more steps or more memory than it was allowed."""
