"""The page of steps in headless Chromium, driven through its DevTools pipe."""

import json
import os
import re
import shutil
import signal
import subprocess
from itertools import count

import pytest

from tubeproof.repl.cli import main

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

PROOF = """theorem queries (q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e]) (p : Perm(T)) :
    softmax(q[p] @ k.T / sqrt(d)) @ v = (softmax(q @ k.T / sqrt(d)) @ v)[p] := by
  slide left
  slide left
  slide left
  slide left
"""
FRAME = "document.querySelector('.frame:not([hidden])')"
OVERLAPS = f"""(() => {{
  const boxes = [...{FRAME}.querySelectorAll('text')].map((text) => text.getBBox());
  const meet = (a, b) => a.x < b.x + b.width && a.y + 1 < b.y + b.height;
  return boxes.flatMap((a, k) => boxes.slice(k + 1).filter((b) => meet(a, b) && meet(b, a))).length;
}})()"""


class Browser:
    def __init__(self, folder):
        flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"]
        flags += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        flags += ["--remote-debugging-pipe", f"--user-data-dir={folder}", "--window-size=1400,1000"]
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._numbers, self._session, self.events = count(1), {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def _receive(self):
        data = bytearray()
        while (byte := self._process.stdout.read(1)) != b"\0":
            assert byte, "Chromium has exited"
            data += byte
        self.events.append(json.loads(data))
        return self.events[-1]

    def call(self, method, **params):
        request = {"id": next(self._numbers), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (reply := self._receive()).get("id") != request["id"]:
            pass
        return reply["result"]

    def open(self, url):
        self.call("Page.navigate", url=url)
        while not self.value("location.protocol == 'file:' && document.readyState == 'complete'"):
            pass

    def value(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def press(self, key):
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key)

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()


@pytest.fixture
def browser(tmp_path):
    browser = Browser(tmp_path / "profile")
    yield browser
    browser.close()


def test_the_page_steps_through_a_proof(browser, tmp_path):
    file, page = tmp_path / "a.tube", tmp_path / "a.html"
    file.write_text(PROOF)
    assert main(["draw", str(file), "queries", "-o", str(page)]) == 0
    browser.open(page.as_uri())
    assert browser.value("document.getElementById('verdict').innerText").startswith("proved")

    goals, places = [], []
    for number in range(1, 5):
        assert browser.value("document.getElementById('position').innerText") == f"{number} of 4"
        assert browser.value(f"{FRAME}.querySelector('.tactic code').innerText") == "slide left"
        assert browser.value(OVERLAPS) == 0
        goals.append(browser.value(f"{FRAME}.querySelector('.goal').innerText"))
        places.append(browser.value(f"{FRAME}.querySelector('.spectacles').getBBox().x"))
        browser.press("ArrowRight")
    assert "⊢ softmax(q[p] @" in goals[0] and "sqrt(d))[p] @ v" in goals[3]
    assert places == sorted(set(places))

    browser.value("document.getElementById('previous').click()")
    assert browser.value(f"[{FRAME}.id, location.hash]") == ["frame-3", "#3"]
    moving = "document.getElementById('next').click(); document.getAnimations().length"
    assert browser.value(moving) > 0

    methods = [event.get("method", "") for event in browser.events]
    assert not [method for method in methods if re.search("exceptionThrown|entryAdded", method)]
    assert methods.count("Network.requestWillBeSent") == 1  # the page itself
