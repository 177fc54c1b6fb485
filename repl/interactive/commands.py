"""The commands that start with a colon."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Sequence
from inspect import signature
from pathlib import Path
from textwrap import fill, indent
from typing import TYPE_CHECKING, NamedTuple

from ...syntax import Source, TubeError, parse
from ...syntax.errors import suggestion
from ...tactics.files import write_atomically
from ...tactics.hints import applicable_moves
from ...tactics.library import load_import
from ...tactics.registry import TACTICS
from .display import goal_messages, indented
from .session import Session

if TYPE_CHECKING:
    from .shell import Shell


class Command(NamedTuple):
    function: Callable[..., None]  # of the shell and the words after the command
    usage: str
    help: str
    writes: bool = False  # it then takes `force`, which `!` after its name sets


def find_command(entry: str) -> Callable[[Shell], None] | None:
    """What an entry asks for, if it is a command. The commonest need no colon."""
    head, _, rest = entry.partition(" ")
    if not head.startswith(":") and head not in ("undo", "hint", "help", "quit", "exit"):
        return None
    name = head.strip(":!")
    name = _SHORT_NAMES.get(name, name)
    if name not in COMMANDS:
        advice = suggestion(f":{name}", [f":{known}" for known in COMMANDS]) or "; try `:help`"
        raise TubeError(f"there is no command `{head}`{advice}")

    command = COMMANDS[name]
    options = {"force": head.endswith("!")} if command.writes else {}
    try:
        words = shlex.split(rest)
        signature(command.function).bind(None, *words, **options)
    except (ValueError, TypeError):
        raise TubeError(f"usage: :{name} {command.usage}".rstrip()) from None
    return lambda shell: command.function(shell, *words, **options)


def _help(shell: Shell, topic: str = "") -> None:
    if tactic := TACTICS.get(topic):
        shell.say(tactic.usage, "code")
        shell.say(f"{fill(tactic.help, 96)}\n\nFor example:")
        shell.say(indent(tactic.example, "  "), "code")
        return
    names = [name for name in COMMANDS if topic.lstrip(":") in ("", name)]
    if not names:
        raise TubeError(
            f"`{topic}` is no tactic or command{suggestion(topic, [*TACTICS, *COMMANDS])}"
        )
    table = [f"  {f':{name} {COMMANDS[name].usage}':30}{COMMANDS[name].help}" for name in names]
    if not topic:
        tactics = fill(f"Tactics: {', '.join(TACTICS)}.", 96, subsequent_indent="  ")
        table = [_INTRODUCTION, *table, _KEYS, tactics]
    shell.say("\n".join(table))


def _goal(shell: Shell) -> None:
    shell.show_goals()


def _hint(shell: Shell) -> None:
    state = shell.open_proof().state
    moves = applicable_moves(state)
    if not moves:
        shell.say(
            "no single move applies; try `auto`, or state a step with `have` or `calc`", "note"
        )
        return
    for move in moves:
        goals = state.run(move).goals
        new = goals[: len(goals) - len(state.goals) + 1]
        shell.say(f"{move}  -- {'gives' if new else 'closes the goal'}", "code")
        for message in goal_messages(new, state.goals):
            shell.console.say(indented(message))


def _undo(shell: Shell) -> None:
    if not shell.earlier:
        raise TubeError("there is nothing to undo")
    undone, shell.session = shell.session, shell.earlier.pop()
    if shell.session.path != undone.path:
        shell.file = ""  # the text is no longer that file's, so `:save` must be told where
    if shell.session.proof:
        shell.show_goals()
    else:
        shell.say("undone", "note")


def _skip(shell: Shell) -> None:
    session = shell.session
    if session.proof or not session.pending():
        shell.open_proof()
        session = session.closed()
        shell.follow(session.checking(after=session.pending()[0].span.end + 1))
    else:
        shell.follow(session.checking())


def _resume(shell: Shell) -> None:
    session = shell.session
    if not session.failures:
        raise TubeError("nothing before this place is unfinished")
    shell.follow(Session(session.path, session.seconds, session.text).checking())


def _abort(shell: Shell) -> None:
    name = shell.open_proof().declaration.name
    shell.session = shell.session.restated("")
    shell.say(f"dropped {name}; `:undo` brings it back", "note")
    shell.follow(shell.session.checking())


def _show(shell: Shell) -> None:
    session = shell.session
    text = session.closed().pending()[0].span.text if session.proof else session.text.rstrip()
    shell.say(text or "-- nothing yet", "code")


def load(shell: Shell, file: str = "") -> None:
    path = _file_named(shell, file, "load")
    text = Source.read(path).text
    if shell.session.text != shell.saved_text:
        shell.say("what was here is not saved; `:undo` brings it back", "warning")
    shell.session = Session(path, shell.session.seconds, text)
    shell.saved_text, shell.file = shell.session.text, path
    shell.follow(shell.session.checking())
    if not shell.session.proof:
        shell.say(f"loaded {path}", "note")


def _save(shell: Shell, file: str = "", *, force: bool) -> None:
    path, session = _file_named(shell, file, "save"), shell.session
    _write(shell, path, session.text, force)
    shell.saved_text = session.text
    shell.file = path

    if session.proof or session.failures:
        shell.say("not all of it is proved yet, so `tube check` will not accept it", "warning")
    for declaration in parse(Source(session.text, path)):
        if declaration.kind == "import" and not declaration.error:
            try:
                load_import(declaration, session.seconds)
            except TubeError as error:
                shell.say(f"in that place, {error.message}", "warning")


def _draw(shell: Shell, *words: str, force: bool) -> None:
    from ..draw.documents import Style, draw_entry, draw_state

    flags, names = _options(words, ("--unfold", "--steps"))
    if len(names) not in (1, 2):
        raise TubeError(f"usage: :draw {COMMANDS['draw'].usage}")
    style, session = (
        Style.for_file(names[-1], "--steps" in flags, "--unfold" in flags),
        shell.session,
    )
    if len(names) == 1 or (session.proof and session.proof.declaration.name == names[0]):
        text = draw_state(shell.open_proof().state, style)
    else:
        text, _ = draw_entry(session.environment.named(names[0]), style, session.seconds)
    _write(shell, names[-1], text, force)


def _extract(shell: Shell, *words: str, force: bool) -> None:
    from ...extract.module import ExtractionError, extract

    _, names = _options(words, ("--allow-axiom",))
    if len(names) < 2:
        raise TubeError(f"usage: :extract {COMMANDS['extract'].usage}")
    (theorem, file, *axioms), session = names, shell.session
    try:
        text = extract(session.environment, theorem, axioms, seconds=session.seconds)
    except ExtractionError as error:
        raise TubeError(str(error)) from None
    _write(shell, file, text, force)


def _quit(shell: Shell) -> None:
    shell.is_done = True


def _options(words: Sequence[str], known: Sequence[str]) -> tuple[list[str], list[str]]:
    """Flags, and the other words. `-o` may stand before a file, as on the command line."""
    flags = [word for word in words if word.startswith("-") and word != "-o"]
    for flag in flags:
        if flag not in known:
            raise TubeError(f"there is no option `{flag}`{suggestion(flag, known)}")
    return flags, [word for word in words if not word.startswith("-")]


def _file_named(shell: Shell, file: str, command: str) -> str:
    if not file and not shell.file:
        raise TubeError(f"name a file, as in `:{command} work.tube`")
    return os.path.expanduser(file) or shell.file


def _write(shell: Shell, file: str, text: str, force: bool) -> None:
    """Write a file. One that holds anything but our own last version needs the user's word."""
    path = Path(file).expanduser()
    identity = os.path.realpath(path)
    if path.is_file() and not force:
        harmless = [known.encode() for known in (text, shell.written.get(identity, text))]
        if path.read_bytes() not in harmless and not shell.console.confirm(f"overwrite {file}?"):
            raise TubeError(f"{file} exists and is left as it is; `!` after the command overwrites")
    write_atomically(path, text)
    shell.written[identity] = text
    shell.say(f"wrote {file}", "note")


COMMANDS = {
    "help": Command(_help, "[TACTIC]", "this list, or a tactic's help with an example"),
    "goal": Command(_goal, "", "the goals, with all their variables and hypotheses"),
    "hint": Command(_hint, "", "the moves that apply to the first goal, and what each gives"),
    "undo": Command(_undo, "", "take back the last tactic or declaration"),
    "skip": Command(_skip, "", "leave this proof unfinished, and go on to the next"),
    "resume": Command(_resume, "", "go back to the first sorry or failure"),
    "abort": Command(_abort, "", "drop this theorem"),
    "show": Command(_show, "", "the open proof so far, or else all that would be saved"),
    "load": Command(load, "[FILE]", "check a file, and resume at its first sorry or failure"),
    "save": Command(_save, "[FILE]", "write a .tube file; `:save!` overwrites unasked", True),
    "draw": Command(_draw, "[NAME] FILE", "a diagram (.svg), or a page of steps (.html)", True),
    "extract": Command(_extract, "NAME FILE [AXIOM…]", "a theorem's right side as MLX", True),
    "quit": Command(_quit, "", "leave, as Ctrl-D does"),
}
_SHORT_NAMES = {"q": "quit", "exit": "quit", "u": "undo", "h": "help", "?": "help", "goals": "goal"}

_INTRODUCTION = """\
Type a declaration (import, def, theorem, axiom) or #check, #eval, #normal, #print.
A theorem that ends in `:= by` opens a proof; then type one tactic at a time.
"""
_KEYS = """
Tab completes. Ctrl-C stops a search. Alt-Enter starts a new line; an empty line ends a block.
"""
