"""Debian's Firefox, driven over WebDriver BiDi. It offers the few calls of Playwright's page that we need.

Playwright itself drives only a Firefox of its own making.
"""

import json
import os
import shutil
from base64 import b64decode
from contextlib import contextmanager
from itertools import count
from types import SimpleNamespace

import pytest
from websockets.sync.client import connect

from tests.support import Processes, eventually, free_port, listening

KEYS = {"Tab": "\ue004", "Enter": "\ue007"}


@contextmanager
def firefox(folder):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if not program and not os.environ.get("CI"):
        pytest.skip("Firefox is not installed")
    assert program, "Firefox is not on the PATH"
    with Processes(folder) as processes:
        port = free_port()
        flags = "--headless", "--no-remote", "--profile", folder, "--remote-debugging-port", port
        (folder / "user.js").write_text(
            f'user_pref("browser.download.folderList", 2); user_pref("browser.download.dir", "{folder}");'
        )
        processes.start(program, *flags, env={"HOME": str(folder)})
        eventually(lambda: listening(port))
        with connect(f"ws://127.0.0.1:{port}/session", max_size=None, proxy=None) as link:
            yield FirefoxPage(link, folder)


class FirefoxPage:
    def __init__(self, link, downloads):
        self._link, self._ids, self.errors, self.downloads = link, count(), [], downloads
        self._call("session.new", capabilities={})
        self._call("session.subscribe", events=["log.entryAdded"])
        self._tab = self._call("browsingContext.create", type="tab")
        self.keyboard = SimpleNamespace(press=self._press)
        self.mouse = SimpleNamespace(
            move=lambda x, y: self._act("pointer", {"type": "pointerMove", "x": round(x), "y": round(y)}),
            down=lambda: self._act("pointer", {"type": "pointerDown", "button": 0}),
            up=lambda: self._act("pointer", {"type": "pointerUp", "button": 0}),
        )

    def goto(self, url):
        self._call("browsingContext.navigate", context=self._tab["context"], url=url, wait="complete")

    def set_viewport_size(self, size):
        self._call("browsingContext.setViewport", context=self._tab["context"], viewport=size)

    def evaluate(self, function):
        expression = f"Promise.resolve(({function})()).then((value) => JSON.stringify(value ?? null))"
        target = {"context": self._tab["context"]}
        reply = self._call("script.evaluate", expression=expression, target=target, awaitPromise=True)
        assert reply["type"] == "success", reply["exceptionDetails"]["text"]
        return json.loads(reply["result"]["value"])

    def screenshot(self):
        return b64decode(
            self._call("browsingContext.captureScreenshot", context=self._tab["context"])["data"]
        )

    def _press(self, key):
        self._act("key", *({"type": kind, "value": KEYS[key]} for kind in ("keyDown", "keyUp")))

    def _act(self, device, *actions):
        sources = [{"type": device, "id": device, "actions": actions}]
        self._call("input.performActions", context=self._tab["context"], actions=sources)

    def _call(self, method, **params):
        self._link.send(json.dumps({"id": (number := next(self._ids)), "method": method, "params": params}))
        while (reply := json.loads(self._link.recv())).get("id") != number:
            if reply["params"].get("level") == "error":
                self.errors.append(reply["params"]["text"])
        assert reply["type"] == "success", reply
        return reply["result"]
