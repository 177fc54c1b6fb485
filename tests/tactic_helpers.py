from tubeproof.syntax import Source, parse
from tubeproof.tactics.proving import statement_of
from tubeproof.tactics.state import ProofState


def start_proof(environment, text, seconds):
    """The first state of a theorem whose text stops at `:= by`."""
    [declaration] = parse(Source(f"{text} sorry"))
    return ProofState.start(environment, statement_of(environment, declaration, seconds), seconds)
