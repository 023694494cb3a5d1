import http.client
import json
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, closing

import pytest

from iml_vw.runtime.exchange import Exchange
from iml_vw.runtime.sessions.kinds import session_for
from iml_vw.runtime.state import StateFolder
from iml_vw.service.addresses import LOOPBACK, bound
from iml_vw.service.decisions.app import Service
from iml_vw.service.web.server import Server


class Site:
    """A client of a server on loopback."""

    def __init__(self, port, **headers):
        self.port, self.headers = port, {"Content-Type": "application/json", **headers}
        self.url = f"http://{LOOPBACK}:{port}"

    def __call__(self, method, path, body=None, headers=None):
        """The status and the body, which is decoded if it is JSON."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        with closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=120)) as connection:
            connection.request(method, path, data, self.headers | (headers or {}))
            response = connection.getresponse()
            text = response.read().decode()
        is_json = response.getheader("content-type") == "application/json"
        return response.status, json.loads(text) if is_json else text

    def ok(self, method, path, body=None):
        status, answer = self(method, path, body)
        assert status == 200, answer
        return answer

    def decide(self, body):
        return self.ok("POST", "/v1/decide", body)

    def tell(self, body):
        return self.ok("POST", "/v1/feedback", body)

    def summary(self):
        return self.ok("GET", "/v1/summary")

    def connect(self):
        return socket.create_connection((LOOPBACK, self.port), timeout=30)


@pytest.fixture
def serving(tmp_path):
    """Serves a learner from a thread of this process, on the real server and a state folder."""

    def serve(learner, key=None, folder="state", **options):
        state = StateFolder(tmp_path / folder, lambda: session_for(learner, **options))
        stack.callback(state.close)
        service = Service(Exchange(state.session, state), "a <test>", key)
        server = Server(service.app, service.tick)
        listener = stack.enter_context(bound(LOOPBACK, 0))
        listener.listen()
        site = Site(listener.getsockname()[1])
        site.failures = []

        def run():
            try:
                server.run_on(listener)
            except OSError as error:
                site.failures.append(error)

        site.thread = threading.Thread(target=run)
        site.thread.start()
        stack.callback(site.thread.join)
        stack.callback(setattr, server, "should_exit", True)
        return site

    with ExitStack() as stack:
        yield serve


@pytest.fixture
def browser(tmp_path):
    """Gives a page as Chromium has it once it is loaded. It can reach nothing but loopback."""
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    assert program, "Chromium is not installed: `make test` installs it"

    def load(url):
        flags = "--headless --no-sandbox --disable-gpu --disable-background-networking"
        flags += " --disable-component-update --no-first-run --no-proxy-server --dump-dom"
        command = [program, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        command += [f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}", url]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout

    return load
