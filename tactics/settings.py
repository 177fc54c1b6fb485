"""Time limits, apart from the prover so that the command line can import them cheaply."""

DEFAULT_SECONDS = 10.0  # for one tactic, or for one obligation


def counterexample_seconds(seconds: float) -> float:
    """The time to look for a counterexample, after a search with this limit has failed."""
    return max(0.4 * seconds, 1.0)  # loading Z3 alone takes a good part of a second
