"""Chromium, driven by real key presses. It can reach nothing but loopback."""

import json
import shutil
import subprocess
from pathlib import Path
from typing import Any

_FLAGS = (
    "--headless --no-sandbox --disable-gpu --disable-background-networking --no-first-run"
    " --disable-component-update --no-proxy-server --remote-debugging-pipe"
)
_UNTIL = """new Promise((done, fail) => {
  const end = Date.now() + 60000;
  const look = () => (%s) ? done() : Date.now() > end ? fail(document.body.innerText)
    : setTimeout(look, 10);
  look();
})"""


class Browser:
    """One tab, spoken to in the DevTools protocol over a pipe."""

    def __init__(self, profile: Path) -> None:
        program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
        assert program, "Chromium is not installed: `make test` installs it"
        command = [program, *_FLAGS.split(), f"--user-data-dir={profile}"]
        command += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self._count, self._unread, self._session = 0, b"", dict[str, str]()
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", **target, flatten=True)
        self._call("Emulation.setFocusEmulationEnabled", enabled=True)

    def open(self, url: str) -> None:
        """Go to a page."""
        self._call("Page.navigate", url=url)

    def value(self, script: str) -> Any:
        """What some JavaScript gives."""
        got = self._call(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in got, got
        return got["result"].get("value")

    def wait(self, condition: str) -> None:
        """Wait until some JavaScript is true."""
        self.value(_UNTIL % condition)

    def press(self, *keys: str, is_held: bool = False) -> None:
        """Press and release each key."""
        for key in keys:
            text = key * (len(key) == 1)
            event = "Input.dispatchKeyEvent"
            self._call(event, type="keyDown", key=key, text=text, autoRepeat=is_held)
            self._call(event, type="keyUp", key=key)

    def close(self) -> None:
        """Chromium ends when its pipe does."""
        self._process.communicate(timeout=60)

    def _call(self, method: str, **params: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        self._count += 1
        call = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(call).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                more = self._process.stdout.read(2**16)
                assert more, "Chromium has ended"
                self._unread += more
            message, _, self._unread = self._unread.partition(b"\0")
            if (answer := json.loads(message)).get("id") == self._count:
                assert "error" not in answer, answer
                return answer["result"]
