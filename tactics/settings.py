"""Defaults that the command line shows, apart from the prover so that they are cheap to import."""

DEFAULT_SECONDS = 10.0  # for one tactic, or for one obligation
