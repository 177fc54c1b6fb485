"""The protocol, on pygls. All checking runs in one thread, and a new edit cancels the old check."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from uuid import uuid4

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from ...syntax import Source, Span, parse
from ...tactics.deadline import Cancelled, cancellable
from ...tactics.environment import Environment
from ...tactics.library import is_named
from ..vocabulary import Word, completions, word_so_far
from .actions import replacements
from .analysis import Checked, Checker
from .hover import hover_text
from .navigation import binders, declaration_at, definition_of

_TYPING_PAUSE = 0.15  # seconds without an edit before a check starts
_PATIENCE = 0.4  # seconds to wait for a verdict before making do with what is known
_STACK_BYTES = 256 * 2**20  # a thread's default is too small for the deepest term

_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "tactic": types.CompletionItemKind.Method,
    "library": types.CompletionItemKind.Module,
    "theorem": types.CompletionItemKind.Constant,
    "definition": types.CompletionItemKind.Function,
    "operation": types.CompletionItemKind.Function,
    "type": types.CompletionItemKind.Class,
    "variable": types.CompletionItemKind.Variable,
    "hypothesis": types.CompletionItemKind.Field,
}


class Revision:
    """One version of a document, and its verdicts so far."""

    def __init__(self, uri: str, text: str, number: int | None, stale: list[Checked]) -> None:
        self.uri, self.number = uri, number
        self.source = Source(text, to_fs_path(uri) or "<untitled>")
        self.declarations = parse(self.source)
        self.checked: list[Checked] = []
        self.stale = stale  # of an earlier version, to make do with in the meantime
        self.replaced = threading.Event()
        self.progress = asyncio.Condition()
        self.is_over = False

    def known(self) -> list[Checked]:
        """The verdicts so far, and then the old ones of the declarations that read as before."""
        old = {checked.declaration.span.text: checked for checked in self.stale}
        waiting = [d for d in self.declarations[len(self.checked) :] if d.span.text in old]
        return [*self.checked, *[old[d.span.text]._replace(declaration=d) for d in waiting]]

    async def verdict(self, number: int) -> Checked | None:
        async with self.progress:
            await self.progress.wait_for(lambda: number < len(self.checked) or self.is_over)
        return self.checked[number] if number < len(self.checked) else None

    async def announce(self) -> None:
        async with self.progress:
            self.progress.notify_all()


class TubeServer(LanguageServer):
    def __init__(self, seconds: float) -> None:
        super().__init__("tubeproof", version("tubeproof"), types.TextDocumentSyncKind.Full)
        self.seconds = seconds
        self.revisions: dict[str, Revision] = {}
        self._checkers: dict[str, Checker] = {}
        self._published: dict[str, list[types.Diagnostic]] = {}
        self._worker = ThreadPoolExecutor(1)
        self._tasks: set[asyncio.Task[None]] = set()

    def recheck(self, uri: str, pause: float = 0) -> None:
        document, old = self.workspace.get_text_document(uri), self.revisions.get(uri)
        stale = [*old.checked, *old.stale[len(old.checked) :]] if old else []
        if old:
            old.replaced.set()
        self.revisions[uri] = revision = Revision(uri, document.source, document.version, stale)
        task = asyncio.create_task(self._check(revision, pause))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def forget(self, uri: str) -> None:
        self._checkers.pop(uri, None)
        self._published.pop(uri, None)
        if revision := self.revisions.pop(uri, None):
            revision.replaced.set()
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))

    def stop_checking(self) -> None:
        for revision in self.revisions.values():
            revision.replaced.set()

    async def _check(self, revision: Revision, pause: float) -> None:
        try:
            await asyncio.sleep(pause)
            if not revision.replaced.is_set():
                await self._gather_verdicts(revision)
        finally:
            revision.is_over = True
            await revision.announce()

    async def _gather_verdicts(self, revision: Revision) -> None:
        checker = self._checkers.setdefault(revision.uri, Checker(self.seconds))
        verdicts, loop = checker.check(revision.declarations), asyncio.get_running_loop()
        while True:
            job = loop.run_in_executor(self._worker, _next, verdicts, revision.replaced)
            finished, _ = await asyncio.wait([job], timeout=_PATIENCE)
            if not finished:
                self._publish(revision, is_final=False)
                await self._show_progress(revision, job)
            if (checked := await job) is None:
                break
            revision.checked.append(checked)
            await revision.announce()

        if not revision.replaced.is_set():
            self._publish(revision, is_final=True)
            fresh = [c.declaration for c in revision.checked if not c.is_reused]
            names = ", ".join(declaration.name for declaration in fresh if is_named(declaration))
            message = f"{Path(revision.source.path).name}: checked {names or 'nothing new'}"
            self.window_log_message(types.LogMessageParams(types.MessageType.Log, message))

    async def _show_progress(self, revision: Revision, job: asyncio.Future[Checked | None]) -> None:
        window = self.client_capabilities.window
        waiting = revision.declarations[len(revision.checked) :]
        if window and window.work_done_progress and waiting:
            token, progress = str(uuid4()), self.work_done_progress
            progress.create(token)
            title = f"checking {waiting[0].name or waiting[0].keyword}"
            progress.begin(token, types.WorkDoneProgressBegin(title))
            await asyncio.wait([job])
            progress.end(token, types.WorkDoneProgressEnd())

    def _publish(self, revision: Revision, is_final: bool) -> None:
        """An empty list says that all is well, so only a finished check may send one."""
        found = [each for checked in revision.known() for each in self._diagnostics(checked)]
        is_news = found and found != self._published.get(revision.uri)
        if (is_final or is_news) and not revision.replaced.is_set():
            self._published[revision.uri] = found
            parameters = types.PublishDiagnosticsParams(revision.uri, found, revision.number)
            self.text_document_publish_diagnostics(parameters)

    def _diagnostics(self, checked: Checked) -> Iterator[types.Diagnostic]:
        result, severities = checked.result, types.DiagnosticSeverity
        severity = severities.Error if result.failed else severities.Information
        if result.status == "unproved" and "sorry" in result.axioms:
            severity = severities.Warning
        remarks = [(result.span, result.message, severity)] * (result.status != "proved")
        remarks += [(step.span, step.note, severities.Information) for step in checked.steps]
        for span, message, severity in remarks:
            if message:
                place = self.range_of(checked.place(span))
                yield types.Diagnostic(place, message, severity, result.status, source="tube")

    def range_of(self, span: Span) -> types.Range:
        def position(line: int, column: int) -> types.Position:
            before = span.source.line_text(line)[: column - 1]
            return types.Position(line - 1, self.workspace.position_codec.client_num_units(before))

        return types.Range(
            position(span.line, span.column), position(span.end_line, span.end_column)
        )

    def offset_of(self, source: Source, position: types.Position) -> int:
        lines = source.text.split("\n")
        start = sum(len(line) + 1 for line in lines[: position.line])
        column, units = 0, self.workspace.position_codec.client_num_units
        line, left = "".join(lines[position.line : position.line + 1]), position.character
        while column < len(line) and left > 0:
            column, left = column + 1, left - units(line[column])
        return min(start + column, len(source.text))


def _next(verdicts: Iterator[Checked], replaced: threading.Event) -> Checked | None:
    with suppress(Cancelled), cancellable(replaced):
        return None if replaced.is_set() else next(verdicts, None)
    return None


def _opened(ls: TubeServer, params: types.DidOpenTextDocumentParams) -> None:
    ls.recheck(params.text_document.uri)


def _changed(ls: TubeServer, params: types.DidChangeTextDocumentParams) -> None:
    ls.recheck(params.text_document.uri, _TYPING_PAUSE)


def _saved(ls: TubeServer, params: types.DidSaveTextDocumentParams) -> None:
    for uri in [uri for uri in ls.revisions if uri != params.text_document.uri]:
        ls.recheck(uri)  # it may import the file that was saved


def _closed(ls: TubeServer, params: types.DidCloseTextDocumentParams) -> None:
    ls.forget(params.text_document.uri)


async def _hover(ls: TubeServer, params: types.HoverParams) -> types.Hover | None:
    if not (revision := ls.revisions.get(params.text_document.uri)):
        return None
    offset = ls.offset_of(revision.source, params.position)
    number = declaration_at(revision.declarations, offset)
    checked = None if number is None else await revision.verdict(number)
    text = checked and hover_text(checked, offset)
    return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, text)) if text else None


def _definition(ls: TubeServer, params: types.DefinitionParams) -> types.Location | None:
    if not (revision := ls.revisions.get(params.text_document.uri)):
        return None
    span = definition_of(revision.declarations, ls.offset_of(revision.source, params.position))
    if span is None:
        return None
    uri = (
        revision.uri
        if span.source is revision.source
        else Path(span.source.path).resolve().as_uri()
    )
    return types.Location(uri, ls.range_of(span))


async def _complete(ls: TubeServer, params: types.CompletionParams) -> list[types.CompletionItem]:
    if not (revision := ls.revisions.get(params.text_document.uri)):
        return []
    offset = ls.offset_of(revision.source, params.position)
    line = revision.source.text[:offset].rpartition("\n")[2]
    start = word_so_far(line)
    edited = ls.range_of(Span(revision.source, offset - len(start), offset))
    return [
        types.CompletionItem(
            word.text,
            kind=_KINDS[word.kind],
            detail=word.detail or word.kind,
            sort_text=f"{rank:05}",
            text_edit=types.TextEdit(edited, word.text),
        )
        for rank, word in enumerate(await _words(revision, line, offset))
    ]


async def _words(revision: Revision, line: str, offset: int) -> list[Word]:
    number = declaration_at(revision.declarations, offset)
    if number is None:
        return completions(line, Environment(), None, False)
    with suppress(TimeoutError):
        await asyncio.wait_for(revision.verdict(number), _PATIENCE)
    known = [*revision.checked, *revision.stale[len(revision.checked) :]][: number + 1]
    goal = known[-1].goal_at(offset) if len(known) > number else None
    environment = known[:number][-1].environment if known[:number] else Environment()

    declaration = revision.declarations[number]
    after_by = ":= by" in revision.source.text[declaration.span.start : offset]
    names = [binder.text for binder in binders(declaration) if binder.span.end < offset]
    return completions(line, environment, goal, after_by and line[:1].isspace(), names)


def _symbols(ls: TubeServer, params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    revision = ls.revisions.get(params.text_document.uri)
    return [
        types.DocumentSymbol(
            declaration.name,
            types.SymbolKind.Function if declaration.kind == "def" else types.SymbolKind.Constant,
            ls.range_of(declaration.span),
            ls.range_of(declaration.name_span),
            declaration.keyword,
        )
        for declaration in (revision.declarations if revision else ())
        if is_named(declaration)
    ]


def _actions(ls: TubeServer, params: types.CodeActionParams) -> list[types.CodeAction]:
    if not (revision := ls.revisions.get(params.text_document.uri)):
        return []
    offset = ls.offset_of(revision.source, params.range.start)
    number = declaration_at(revision.declarations, offset)
    if number is None or number >= len(revision.checked):
        return []
    return [
        types.CodeAction(
            f"Replace with: {'; '.join(map(str.strip, text.strip().splitlines()))}",
            types.CodeActionKind.QuickFix,
            edit=types.WorkspaceEdit({revision.uri: [types.TextEdit(ls.range_of(span), text)]}),
        )
        for span, text in replacements(revision.checked[number])
        if span.line - 1 <= params.range.end.line and params.range.start.line <= span.end_line - 1
    ]


def serve(seconds: float) -> None:
    """Answer an editor on standard input and output until it leaves."""
    threading.stack_size(_STACK_BYTES)
    server = TubeServer(seconds)
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_changed)
    server.feature(types.TEXT_DOCUMENT_DID_SAVE)(_saved)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(types.TEXT_DOCUMENT_COMPLETION)(_complete)
    server.feature(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)(_symbols)
    server.feature(types.TEXT_DOCUMENT_CODE_ACTION)(_actions)
    try:
        server.start_io()
    finally:
        server.stop_checking()
