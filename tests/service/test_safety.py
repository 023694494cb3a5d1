"""The key, foreign pages, and clients that are too many, too slow or too large."""

import base64
import http.server
import threading
import time
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from benchmarks.runtime.clients import request
from iml_vw import Arms, SettingError
from iml_vw.cli.main import main
from iml_vw.reductions import MOSS
from iml_vw.service import addresses, limits
from iml_vw.service.web.connections import LimitedProtocol

KEY = "open-sesame"


@pytest.fixture
def site(serving):
    return serving(MOSS(Arms(2)))


def status_on(connection):
    return int(connection.recv(4096)[9:12])


@pytest.mark.filterwarnings("ignore:.*had no effect")
def test_every_route_but_health_needs_the_key(serving):
    site = serving(MOSS(Arms(2)), KEY.encode())
    right = [{"Authorization": f"Bearer {KEY}"}, {"Ocp-Apim-Subscription-Key": KEY}]
    wrong = [{}, {"Authorization": f"Bearer {KEY}x"}, {"Ocp-Apim-Subscription-Key": "é"}]
    paths = site("GET", "/openapi.json", None, right[0])[1]["paths"]
    for path in paths.keys() - {"/healthz"} | {"/nowhere"}:
        for method in ("GET", "POST"):
            assert {site(method, path, None, headers)[0] for headers in wrong} == {401}
            assert 401 not in {site(method, path, None, headers)[0] for headers in right}
    assert site("GET", "/healthz")[0] == 200
    password = {"Authorization": "Basic " + base64.b64encode(f"me:{KEY}".encode()).decode()}
    assert (site("GET", "/", None, password)[0], site("POST", "/v1/decide", {}, password)[0]) == (
        200,
        401,
    )


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "example.invalid"])
def test_another_address_is_refused_without_a_key_before_it_is_bound(host, monkeypatch):
    monkeypatch.setattr(addresses, "bound", lambda *_: pytest.fail("it was bound"))
    done = CliRunner().invoke(main, ["serve", "--host", host, "bandit", "--arms=2"])
    assert done.exit_code == 2 and "--key-file" in done.stderr


def test_the_daemon_warns_before_it_binds_another_address(monkeypatch):
    def refuse(*_):
        raise SettingError("not bound")

    monkeypatch.setattr(addresses, "bound", refuse)
    done = CliRunner().invoke(main, ["bandit", "--arms=2", "--daemon", "--host=192.0.2.1"])
    assert "the daemon has no key" in done.stderr and "not bound" in done.stderr


def test_an_empty_key_is_no_key(tmp_path):
    (tmp_path / "key").write_text(" \n")
    done = CliRunner().invoke(main, ["serve", f"--key-file={tmp_path / 'key'}", "active"])
    assert done.exit_code == 2 and "must hold the key" in done.stderr


def test_what_a_browser_would_send_for_a_foreign_page_is_refused(site):
    for method, path, headers, status in [
        ("POST", "/v1/decide", {"Origin": "http://example.invalid"}, 403),
        ("POST", "/v1/decide", {"Origin": "null"}, 403),
        ("POST", "/v1/decide", {"Origin": "http://127.0.0.1:1"}, 403),
        ("OPTIONS", "/v1/decide", {"Origin": "http://example.invalid"}, 403),
        ("POST", "/v1/decide", {"Content-Type": "text/plain"}, 415),
        ("GET", "/v1/summary", {"Host": f"127.0.0.1.example.invalid:{site.port}"}, 403),
        ("GET", "/v1/summary", {"Sec-Fetch-Site": "cross-site"}, 403),
        ("GET", "/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ("GET", "/", {"Host": f"[::1]:{site.port}"}, 200),
        ("POST", "/v1/decide", {"Origin": site.url}, 200),
    ]:
        assert site(method, path, None if method == "GET" else {}, headers)[0] == status, headers
    assert site.summary()["examples"] == 1


def test_a_real_page_cannot_drive_the_server(site, browser):
    page = f"""<script>const call = new XMLHttpRequest();
        call.open("POST", "{site.url}/v1/decide", false);
        try {{ call.send(new Blob(["{{}}"])) }} catch {{}}</script>""".encode()

    class Page(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\ncontent-type: text/html\r\n\r\n" + page)

    with http.server.ThreadingHTTPServer((addresses.LOOPBACK, 0), Page) as other:
        threading.Thread(target=other.serve_forever, args=[0.05]).start()
        try:
            browser(f"http://{addresses.LOOPBACK}:{other.server_port}/")
        finally:
            other.shutdown()
    assert 'route="none",status="403"} 1' in site.ok("GET", "/metrics")
    assert site.summary()["examples"] == 0


def test_what_is_too_large_or_no_http_is_refused_at_once(site):
    post, chunk = b"POST /v1/decide HTTP/1.1\r\n", b"10000\r\n" + b" " * 2**16 + b"\r\n"
    for data, status in [
        (post + b"content-length: 999999999\r\n\r\n", 413),
        (post + b"transfer-encoding: chunked\r\n\r\n" + chunk * 20, 413),
        (post + b"x: " + b"y" * 100_000, 431),
        (post + b"content-length: -1\r\n\r\n", 400),
        (bytes(range(256)), 400),
    ]:
        with site.connect() as connection:
            connection.sendall(data)
            assert status_on(connection) == status
    assert site("POST", "/v1/decide", b" " * (3 * limits.BODY_BYTES))[0] == 413
    assert site("POST", "/v1/decide", b"{}" + b" " * (limits.BODY_BYTES - 2))[0] == 200


def test_slow_clients_are_bounded_then_dropped_and_others_are_served(site, monkeypatch):
    assert site.decide({})
    monkeypatch.setattr(limits, "SLOW_SECONDS", 2)
    monkeypatch.setattr(limits, "HELD_BYTES", 50_000)
    whole = request("/v1/decide", {"id": "x" * 40_000})
    with ExitStack() as stack:
        slow = [stack.enter_context(site.connect()) for _ in range(4)]
        for connection, start in zip(slow, [b"", whole[:20], whole[:200], whole[:-1]], strict=True):
            connection.sendall(start)
        assert site.decide({}) and site("POST", "/v1/decide", b" " * 20_000)[0] == 503
        with monkeypatch.context() as patch:
            patch.setattr(LimitedProtocol, "most_connections", 4)
            assert site("GET", "/healthz") == (503, {"error": "too many connections"})
        assert [status_on(connection) for connection in slow] == [408] * 4
    assert site.decide({})


def test_a_client_that_sends_and_never_reads_is_cut_off(site):
    with site.connect() as connection, pytest.raises(ConnectionError):
        for _ in range(200):
            connection.sendall(b"GET /openapi.json HTTP/1.1\r\n\r\n" * 1_000)
            time.sleep(0.05)
    assert site.decide({})
