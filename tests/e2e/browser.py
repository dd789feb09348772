"""Drives headless Chromium over the DevTools protocol, through a pair of pipes."""

import json
import os
import select
import shutil
import tempfile
from pathlib import Path
from typing import Any

from harness import Process

TIMEOUT_SECONDS = 120
FLAGS = ("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--remote-debugging-pipe",
         "--host-resolver-rules=MAP * ~NOTFOUND")
KEY_CODES = {"Tab": 9, "Enter": 13, "Escape": 27, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40, "/": 191}


class Browser:
    """One tab. `problems` collects its errors and console messages, and `requests` all that it tried to load."""

    def __init__(self) -> None:
        directory = self._directory = Path(tempfile.mkdtemp(prefix="leakscan-browser-"))
        flags = [*FLAGS, f"--user-data-dir={directory}/profile"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # Chromium refuses to start as root otherwise.
        # Chromium takes commands on descriptor 3 and answers on 4.
        script = 'exec chromium "$@" 3<&0 4>&1 </dev/null >chromium.log 2>&1'
        self.process = Process(["sh", "-c", script, "sh", *flags], directory)
        self.problems: list[Any] = []
        self.requests: list[str] = []
        self._received = b""
        self._last_id = 0
        self._session: dict[str, str] = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def close(self) -> None:
        with self.process:
            self.process.finish()  # Chromium exits when its command pipe closes.
        shutil.rmtree(self._directory, ignore_errors=True)

    def _receive(self) -> dict[str, Any]:
        answers = self.process.popen.stdout
        assert answers
        while b"\0" not in self._received:
            if not select.select([answers], [], [], TIMEOUT_SECONDS)[0] or not (part := answers.read(1 << 20)):
                raise ConnectionError("Chromium does not answer")
            self._received += part
        text, _, self._received = self._received.partition(b"\0")
        message: dict[str, Any] = json.loads(text)
        if message.get("method") in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"):
            self.problems.append(message["params"])
        elif message.get("method") == "Network.requestWillBeSent":
            self.requests.append(message["params"]["request"]["url"])
        return message

    def call(self, method: str, **parameters: Any) -> Any:
        self._last_id += 1
        request = {"id": self._last_id, "method": method, "params": parameters, **self._session}
        assert self.process.popen.stdin
        self.process.popen.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._last_id:
            continue
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return message["result"]

    def open(self, page: Path) -> None:
        self.call("Page.navigate", url=page.as_uri())
        self.evaluate("document.readyState === 'complete' || new Promise(done => addEventListener('load', done))")

    def evaluate(self, expression: str) -> Any:
        """Returns the expression's value once the page has caught up with earlier input."""
        settled = f"new Promise(done => requestAnimationFrame(() => setTimeout(done))).then(() => ({expression}))"
        answer = self.call("Runtime.evaluate", expression=settled, awaitPromise=True, returnByValue=True)
        if "exceptionDetails" in answer:
            raise RuntimeError(f"{expression}: {answer['result']}")
        return answer["result"].get("value")

    def texts(self, selector: str) -> list[str]:
        """The text of each element that matches and is displayed."""
        matches = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return list(self.evaluate(f"{matches}.filter(node => node.checkVisibility()).map(node => node.textContent)"))

    def click(self, selector: str) -> None:
        box = self.evaluate("(node => (node.scrollIntoView({block: 'center'}), node.getBoundingClientRect().toJSON()))"
                            f"(document.querySelector({json.dumps(selector)}))")
        for event in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=event, button="left", clickCount=1,
                      x=box["x"] + box["width"] / 2, y=box["y"] + box["height"] / 2)

    def press(self, *keys: str) -> None:
        for key in keys:
            for event in ("keyDown", "keyUp"):
                self.call("Input.dispatchKeyEvent", type=event, key=key, windowsVirtualKeyCode=KEY_CODES[key],
                          text={"Enter": "\r", "/": "/"}.get(key, ""))

    def type(self, text: str) -> None:
        self.call("Input.insertText", text=text)

    def prefer_color_scheme(self, scheme: str) -> None:
        self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])
