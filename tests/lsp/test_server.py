"""The real `tube lsp`, driven by pygls' client."""

import asyncio
import sys
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.lsp.client import LanguageClient

TUBE = str(Path(sys.executable).with_name("tube"))
PATIENCE = 180
ERROR, WARNING = types.DiagnosticSeverity.Error, types.DiagnosticSeverity.Warning

TEXT = """import Attention

-- Twice its input.
def twice (x : Real[n]) : Real[n] := x + x

theorem doubles (x : Real[n]) : twice(x) = 2 * x := by
  unfold twice
  normalize

theorem queries (q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e]) (perm : Perm(T)) :
    attention(q[perm], k, v) = attention(q, k, v)[perm] := by
  slide
"""


class Editor:
    """One window at a time. Each method waits for the server's answer."""

    def __init__(self, folder):
        self.folder, self.version, self._loop = folder, 0, asyncio.new_event_loop()
        self.client, self._news = LanguageClient("editor", "1"), asyncio.Queue()
        for method in (types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS, types.WINDOW_LOG_MESSAGE):
            self.client.feature(method)(lambda params: self._news.put_nowait(params))
        self.progress = asyncio.Queue()
        self.client.feature(types.WINDOW_WORK_DONE_PROGRESS_CREATE)(lambda params: None)
        self.client.feature(types.PROGRESS)(lambda params: self.progress.put_nowait(params.value))
        self.wait(self.client.start_io(TUBE, "lsp", "--time-limit", str(2 * PATIENCE)))
        window = types.WindowClientCapabilities(work_done_progress=True)
        self.ask("initialize", types.InitializeParams(types.ClientCapabilities(window=window)))
        self.tell("initialized", types.InitializedParams())

    def wait(self, awaitable):
        return self._loop.run_until_complete(asyncio.wait_for(awaitable, PATIENCE))

    def ask(self, method, params):
        return self.wait(getattr(self.client, f"{method}_async")(params))

    def tell(self, method, params):
        async def send():
            getattr(self.client, method)(params)

        self.wait(send())

    def open(self, name, text):
        self.name, self.text, self.version = name, text, self.version + 1
        self.document = types.TextDocumentIdentifier((self.folder / name).as_uri())
        item = types.TextDocumentItem(self.document.uri, "tube", self.version, text)
        self.tell("text_document_did_open", types.DidOpenTextDocumentParams(item))
        return self.diagnostics()

    def type(self, old, new):
        assert old in self.text
        self.text, self.version = self.text.replace(old, new), self.version + 1
        document = types.VersionedTextDocumentIdentifier(self.version, self.document.uri)
        change = types.TextDocumentContentChangeWholeDocument(self.text)
        self.tell("text_document_did_change", types.DidChangeTextDocumentParams(document, [change]))

    def diagnostics(self):
        """Those that stand when the check of this version is over. `checked` is what it redid."""
        self.published = []
        while True:
            news = self.wait(self._news.get())
            if isinstance(news, types.PublishDiagnosticsParams):
                self.published += [list(news.diagnostics)] * (news.version == self.version)
            elif self.published and news.message.startswith(f"{self.name}: checked "):
                self.checked = news.message.partition("checked ")[2]
                return self.published[-1]

    def place(self, marked):
        """The position of the `|` in a piece of the text, in UTF-16 units."""
        offset = self.text.index(marked.replace("|", "")) + marked.index("|")
        lines = self.text[:offset].split("\n")
        return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)

    def hover(self, marked):
        params = types.HoverParams(self.document, self.place(marked))
        found = self.ask("text_document_hover", params)
        return found and found.contents.value

    def definition(self, marked):
        params = types.DefinitionParams(self.document, self.place(marked))
        return self.ask("text_document_definition", params)

    def complete(self, marked):
        params = types.CompletionParams(self.document, self.place(marked))
        return [item.label for item in self.ask("text_document_completion", params)]

    def leave(self):
        self.ask("shutdown", None)
        self.tell("exit", None)
        self.wait(self.client.stop())
        self._loop.close()


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    editor = Editor(tmp_path_factory.mktemp("project"))
    yield editor
    editor.leave()


def test_errors_and_counterexamples_come_and_go_as_one_types(editor):
    assert editor.open("typing.tube", TEXT) == []

    editor.type("= 2 * x", "= 3 * x")
    (found,) = editor.diagnostics()
    assert (found.code, found.severity) == ("refuted", ERROR) and "n = 1" in found.message
    assert found.range == types.Range(editor.place("|normalize"), editor.place("normalize|"))
    assert all(editor.published)  # at no moment did all seem well

    editor.type("= 3 * x", "= 2 * /- 𝔸 -/ why")
    (found,) = editor.diagnostics()
    assert found.range == types.Range(editor.place("|why"), editor.place("why|"))

    editor.type("why", "x")
    editor.type("  slide", "  sorry")
    (found,) = editor.diagnostics()
    assert (found.severity, found.range.start) == (WARNING, editor.place("|sorry"))


def test_only_what_changed_is_checked_again(editor):
    editor.open("changes.tube", TEXT.replace("  slide", "  sorry"))
    assert editor.checked == "twice, doubles, queries"

    editor.type("-- Twice", "\n\n-- Two times")
    (found,) = editor.diagnostics()
    assert editor.checked == "nothing new" and found.range.start == editor.place("|sorry")

    editor.type("sorry", "slide")
    assert editor.diagnostics() == [] and editor.checked == "queries"

    editor.type("x + x", "x + x + x")
    assert [found.code for found in editor.diagnostics()] == ["refuted"]
    assert editor.checked == "twice, doubles"


def test_a_long_check_shows_progress_and_an_edit_cancels_it(editor):
    editor.open("slow.tube", "#check 1\n")
    editor.type("#check 1", "#eval sum(i * j % 7 for i in range(99999) for j in range(99999))")
    while editor.wait(editor.progress.get()).get("title") != "checking #eval":
        pass
    editor.type("99999", "3")
    assert [found.message for found in editor.diagnostics()] == ["9"]


def test_saving_an_imported_file_checks_its_importers(editor):
    library = editor.folder / "Mine.tube"
    library.write_text("def scale (x : Real) : Real := 2 * x\n")
    text = "import Mine\ntheorem t (x : Real) : scale(x) = x + x := by rfl\n"
    assert editor.open("importer.tube", text) == []

    library.write_text("def scale (x : Real) : Real := 3 * x\n")
    saved = types.DidSaveTextDocumentParams(types.TextDocumentIdentifier(library.as_uri()))
    editor.tell("text_document_did_save", saved)
    assert [found.code for found in editor.diagnostics()] == ["refuted"]


def test_hover_shows_goals_types_and_statements(editor):
    editor.open("hover.tube", TEXT.replace("\n", "\r\n"))
    before, after = editor.hover("unf|old").split("After this tactic")
    assert "⊢ twice(x) = 2 * x" in before and "⊢ x + x = 2 * x" in after
    assert "No goal is left" in editor.hover("norm|alize")
    assert "Twice its input." in editor.hover(": tw|ice(x)")
    assert "perm : Perm(T)" in editor.hover("q[pe|rm]")
    assert "**proved**" in editor.hover("theorem dou|bles")
    assert editor.hover("-- Tw|ice") is None


def test_go_to_definition(editor):
    editor.open("jump.tube", TEXT)
    assert editor.definition("unfold tw|ice").range.start == editor.place("def |twice")
    assert editor.definition("q[pe|rm]").range.start == editor.place("(|perm :")
    assert editor.definition("Perm(|T)").range.start == editor.place("Real[|T, d]")

    imported = editor.definition("= att|ention(")
    lines = Path(imported.uri.removeprefix("file://")).read_text().split("\n")
    assert lines[imported.range.start.line].startswith("def attention ")


def test_completion_of_tactics_lemmas_locals_and_libraries(editor):
    editor.open("complete.tube", TEXT.replace("  slide", "  sl\n  rw [dou, mask_aug, pe"))
    assert editor.complete("  sl|") == ["slide"]
    assert editor.complete("rw [dou|") == ["doubles"]
    assert "mask_augment_duality" in editor.complete("mask_aug|")
    assert editor.complete("aug, pe|")[0] == "perm"
    assert editor.complete("import Att|") == ["Attention"]


def test_a_quick_fix_puts_in_what_a_search_found(editor):
    (found,) = editor.open("fix.tube", TEXT.replace("normalize", "auto?"))
    params = types.CodeActionParams(editor.document, found.range, types.CodeActionContext([found]))
    (action,) = editor.ask("text_document_code_action", params)
    (edit,) = action.edit.changes[editor.document.uri]
    assert edit.range == types.Range(editor.place("|auto?"), editor.place("auto?|"))
    editor.type("auto?", edit.new_text)
    assert editor.diagnostics() == []


def test_half_typed_text_never_breaks_a_request(editor):
    editor.open("half.tube", "")
    whole = "theorem t (x : Real[n]) : x = x := by\n  calc x = x := by rw [h]\n/- open"
    for end in range(1, len(whole), 9):
        editor.type(editor.text, whole[:end])
        assert all("internal error" not in found.message for found in editor.diagnostics())
        for request in (editor.hover, editor.definition, editor.complete):
            request(f"{editor.text}|")
