"""The REPL for a script: no prompts and no colours, and nobody to ask."""

from collections.abc import Iterable

from .display import Message, underlined
from .entries import entries
from .shell import Shell


class PlainConsole:
    def say(self, message: Message) -> None:
        print(underlined(message), flush=True)

    def confirm(self, question: str) -> bool:
        return False


def run_script(shell: Shell, lines: Iterable[str]) -> bool:
    """Run lines to their end. Whether all went well, and no proof is left open."""
    for entry in entries(lines):
        shell.run(entry)
        if shell.is_done:
            break
    if proof := shell.session.proof:
        shell.say(
            f"the input ends, and the proof of {proof.declaration.name} is still open", "error"
        )
    return not shell.errors
