"""The real `tube repl` in a pseudo-terminal, read through a terminal emulator."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import pexpect
import pyte
import pytest

from tubeproof.tactics.checking import check_file

TUBE = str(Path(sys.executable).with_name("tube"))
ENTER, TAB, UP, CTRL_C, CTRL_D, ALT_ENTER = "\r", "\t", "\x1b[A", "\x03", "\x04", "\x1b\r"
PATIENCE = 180

DUALITY = [
    "theorem duality (q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e]) (mask : Bool[T, S]) :",
    "masked_attention(q, k, v, mask) =",
    "[attention(q[i:i + 1], k[mask[i]], v[mask[i]])[0] for i in range(T)] := by",
]
# True, and beyond any search here.
FERMAT = "have fermat (a b c : Nat) (ha : 0 < a) (hb : 0 < b) : a**3 + b**3 != c**3 := by auto 600"


class Terminal:
    def __init__(self, folder, *arguments):
        environment = {**os.environ, "TERM": "xterm", "XDG_STATE_HOME": str(folder / "state")}
        self.screen = pyte.Screen(120, 200)
        self._stream = pyte.ByteStream(self.screen)
        self._start = 0
        self.child = pexpect.spawn(
            TUBE, ["repl", *arguments], cwd=folder, env=environment, dimensions=(200, 120)
        )
        self.screen.write_process_input = self.child.send

    @property
    def text(self):
        """What has appeared since the line on which keys were last pressed."""
        lines = [self._line(y) for y in range(self._start, self.screen.cursor.y + 1)]
        return "\n".join(lines)

    def _line(self, y):
        return "".join(self.screen.buffer[y][x].data for x in range(120)).rstrip()

    def marked(self):
        rows = [self.screen.buffer[y] for y in range(self._start, self.screen.cursor.y)]
        return "".join(row[x].data for row in rows for x in range(120) if row[x].reverse)

    def wait_until(self, is_done):
        end = time.monotonic() + PATIENCE
        while not is_done():
            assert time.monotonic() < end, self.text
            with suppress(pexpect.TIMEOUT):
                self._stream.feed(self.child.read_nonblocking(65536, 0.05))

    def press(self, keys, until):
        """Press keys, and wait until the screen ends with some text."""
        self._start, before = self.screen.cursor.y, self._line(self.screen.cursor.y)
        self.child.send(keys)
        self.wait_until(lambda: self.text != before and self.text.endswith(until))
        return self.text

    def enter(self, line, prompt="proof>"):
        return self.press(line + ENTER, f"\n{prompt}")

    def interrupt(self, line):
        """Run a line, and press Ctrl-C. The terminal echoes only while no line is being edited."""
        self.press(line, line[-8:])
        self.child.send(ENTER)
        self.wait_until(lambda: self.child.getecho() or self.text.endswith("\nproof>"))
        time.sleep(0.05)
        if self.child.getecho():
            self.child.sendintr()
        self.wait_until(lambda: self.text.endswith("\nproof>"))
        return self.text

    def exit_status(self):
        self.child.expect(pexpect.EOF, PATIENCE)
        return self.child.wait()


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*arguments, prompt="tube>"):
        started.append(Terminal(tmp_path, *arguments))
        started[-1].press("", prompt)
        return started[-1]

    yield start
    for terminal in started:
        terminal.child.close(force=True)


def test_the_duality_proof_with_a_wrong_step_an_undo_an_interrupt_and_a_save(start, tmp_path):
    terminal = start()
    terminal.enter("import Attention", "tube>")
    terminal.press(DUALITY[0] + ENTER, "...")
    terminal.press(DUALITY[1] + ENTER, "...")
    assert "⊢ masked_attention(q, k, v, mask)" in terminal.enter(DUALITY[2])

    assert "error:" in terminal.enter("absorb_pad right")
    terminal.enter("ext i")
    assert "i : Fin(T)" in terminal.marked()
    assert "[attention(" not in terminal.enter("symm")
    assert "⊢ masked_attention(q, k, v, mask)[i] =" in terminal.enter("undo")

    # On a busy machine the search may give up before the key arrives, so try a few times.
    assert any(
        "interrupted; the proof is as it was" in terminal.interrupt(FERMAT) for _ in range(5)
    )

    terminal.enter("unfold masked_attention attention")
    terminal.enter("repeat slide in left")
    assert terminal.marked() == "[i][i]"
    assert "proved" not in terminal.enter("absorb_pad")
    assert "proved duality" in terminal.enter("auto", "tube>")

    saved = tmp_path / "duality.tube"
    saved.write_text("-- precious\n")
    terminal.press(":save duality.tube" + ENTER, "overwrite duality.tube? [y/N]")
    assert "left as it is" in terminal.enter("n", "tube>")
    assert saved.read_text() == "-- precious\n"
    terminal.press(":save duality.tube" + ENTER, "[y/N]")
    assert "wrote duality.tube" in terminal.enter("y", "tube>")
    terminal.child.send(CTRL_D)

    assert terminal.exit_status() == 0
    assert check_file(saved).result("duality").status == "proved"
    assert saved.read_text().partition(":= by\n")[2].split("\n  ") == [
        "  ext i",
        "unfold masked_attention attention",
        "repeat slide in left",
        "absorb_pad",
        "auto\n",
    ]


def test_completion_colours_blocks_and_history(start, tmp_path):
    (tmp_path / "work.tube").write_text(
        "theorem doubling (x : Real[n]) : x + x = 2 * x := by rfl\n"
        "theorem goal (x y : Real[n]) (same : x = y) : x + x = 2 * y := by\n  sorry\n"
    )
    terminal = start("work.tube", prompt="proof>")
    assert "resuming goal at line 3" in terminal.text

    terminal.press("norm" + TAB, "proof> normalize")
    assert terminal.screen.buffer[terminal.screen.cursor.y][len("proof> ")].fg == "blue"
    terminal.press(CTRL_C, "\nproof>")
    terminal.press("calc x + x = 2 * x := by exact doub" + TAB, "exact doubling")
    terminal.press(ENTER, "...")
    terminal.press("_ = 2 * y := by rw [sam" + TAB, "rw [same")
    terminal.press("]" + ENTER, "...")
    assert "proved goal" in terminal.enter("", "tube>")

    terminal.press("#eval 1" + ALT_ENTER, "...")
    assert "\n42\n" in terminal.enter("+ 41", "tube>")
    terminal.enter("#eval 6 * 7", "tube>")
    assert "not saved" in terminal.press(CTRL_D, "leave anyway? [y/N]")
    terminal.child.send("y" + ENTER)
    assert terminal.exit_status() == 0

    start().press(UP, "tube> #eval 6 * 7")
