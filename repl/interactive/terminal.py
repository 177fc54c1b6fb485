"""The REPL for a person, on prompt_toolkit."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from prompt_toolkit import PromptSession, print_formatted_text
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import FormattedText, StyleAndTextTuples
from prompt_toolkit.formatted_text.utils import split_lines
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import Lexer
from prompt_toolkit.styles import Style

from ...tactics.registry import TACTICS
from ..vocabulary import Word, classified, completions, word_so_far
from .commands import COMMANDS
from .display import Message, Range, printable
from .entries import entries_of, wants_another_line
from .interrupts import interruptible
from .shell import Shell

# The terminal's own colours, so that they suit a light theme as well as a dark one.
_STYLE = Style.from_dict(
    {
        "prompt": "bold",
        "keyword": "ansimagenta",
        "tactic": "ansiblue bold",
        "type": "ansicyan",
        "operation": "ansiblue",
        "string": "ansigreen",
        "number": "ansiyellow",
        "comment": "ansibrightblack",
        "note": "ansibrightblack",
        "good": "ansigreen bold",
        "warning": "ansiyellow",
        "error": "ansired",
        "changed": "bold reverse",
    }
)


def highlighted(text: str, changed: Sequence[Range] = ()) -> StyleAndTextTuples:
    styles = [""] * len(text)
    for start, end, kind in classified(text):
        styles[start:end] = [f"class:{kind}"] * (end - start)
    for start, end in changed:
        styles[start:end] = ["class:changed"] * (end - start)
    edges = [k for k in range(len(text)) if not k or styles[k] != styles[k - 1]]
    return [(styles[a], text[a:b]) for a, b in zip(edges, [*edges[1:], len(text)], strict=False)]


class TerminalConsole:
    def say(self, message: Message) -> None:
        text = printable(message.text)
        if message.style == "code":
            fragments = highlighted(text, message.changed)
        else:
            first, newline, rest = text.partition("\n")
            fragments = [(f"class:{message.style}", first), ("", newline + rest)]
        print_formatted_text(FormattedText(fragments), style=_STYLE)

    def confirm(self, question: str) -> bool:
        try:
            reply = PromptSession().prompt(f"{printable(question)} [y/N] ")
        except (EOFError, KeyboardInterrupt):
            return False
        return reply.strip().lower() in ("y", "yes")


class _Lexer(Lexer):
    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        lines = list(split_lines(highlighted(document.text)))
        return lambda number: lines[number] if number < len(lines) else []


class ShellCompleter(Completer):
    def __init__(self, shell: Shell) -> None:
        self._shell = shell

    def get_completions(
        self, document: Document, complete_event: CompleteEvent
    ) -> Iterator[Completion]:
        line, session = document.current_line_before_cursor, self._shell.session
        command, space, _ = line.partition(" ")
        start = word_so_far(line)
        if command.lstrip(":") == "help" and space:
            words = [Word(name, "tactic", tactic.usage) for name, tactic in TACTICS.items()]
        elif not document.text.startswith(":"):
            words = completions(line, session.environment, self._shell.goal, bool(session.proof))
        elif not space:
            words = [Word(name, "command", known.help) for name, known in COMMANDS.items()]
        elif command.strip(":!") in ("draw", "extract") and line.count(" ") == 1:
            words = [Word(entry.name, "name") for entry in session.environment.entries()]
        else:
            path = Document(line.rpartition(" ")[2])
            yield from PathCompleter(expanduser=True).get_completions(path, complete_event)
            return
        for text, kind, detail in words:
            if text.startswith(start):
                yield Completion(text, -len(start), display_meta=detail or kind)


def _keys() -> KeyBindings:
    keys = KeyBindings()

    def new_line(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        line = buffer.document.current_line
        margin = buffer.document.leading_whitespace_in_current_line or "  "
        deeper = line.rstrip().endswith(" by") and line.startswith(" ")
        buffer.insert_text(f"\n{margin}{'  ' * deeper}")

    @keys.add("enter")
    def _(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None  # take the word, and go on typing
        elif buffer.document.is_cursor_at_the_end and wants_another_line(buffer.text):
            new_line(event)
        else:
            buffer.text = buffer.text.rstrip()
            buffer.validate_and_handle()

    keys.add("escape", "enter")(new_line)
    return keys


def _history() -> History:
    """The history of earlier sessions, if there is a place to keep it."""
    try:
        home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
        path = Path(home) / "tubeproof" / "history"
        path.parent.mkdir(parents=True, exist_ok=True)
        os.close(os.open(path, os.O_RDWR | os.O_CREAT, 0o600))
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(path)


def converse(shell: Shell, first_entries: Sequence[str]) -> None:
    """Read and run until the user leaves."""
    prompts: PromptSession[str] = PromptSession(
        multiline=True,
        lexer=_Lexer(),
        completer=ShellCompleter(shell),
        complete_while_typing=False,
        auto_suggest=AutoSuggestFromHistory(),
        history=_history(),
        key_bindings=_keys(),
        style=_STYLE,
        prompt_continuation=lambda width, *_: [("class:note", "... ".rjust(width))],
    )
    shell.say("tubeproof: `:help` lists what you can type, and Ctrl-D leaves", "note")
    signal.signal(signal.SIGINT, lambda *_: None)  # one between two searches must not end it all
    waiting = first_entries
    while True:
        with interruptible():
            _run_all(shell, waiting)
        if shell.is_done and _may_leave(shell):
            return
        shell.is_done, waiting = False, []
        try:
            text = prompts.prompt(
                [("class:prompt", "proof> " if shell.session.proof else "tube> ")]
            )
            waiting = entries_of(text)
        except KeyboardInterrupt:
            continue
        except EOFError:
            shell.is_done = True


def _run_all(shell: Shell, waiting: Sequence[str]) -> None:
    """Of several pasted entries, those after a failure would only fail too."""
    for done, entry in enumerate(waiting, 1):
        if not shell.run(entry) and done < len(waiting):
            shell.say("the rest was not run; the Up key brings it back", "note")
            return


def _may_leave(shell: Shell) -> bool:
    if shell.session.text == shell.saved_text:
        return True
    shell.say("your work is not saved; `:save FILE` keeps it", "warning")
    try:
        return PromptSession().prompt("leave anyway? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return True  # a second Ctrl-D, or the terminal is gone
    except KeyboardInterrupt:
        return False
