"""Who may call: whoever holds the key or, without one, this machine's programs but no web page."""

import base64
import hashlib
import hmac
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from starlette.types import ASGIApp, Receive, Scope, Send

from iml_vw.base.errors import SettingError
from iml_vw.service.addresses import is_loopback
from iml_vw.service.web.errors import HttpError, Refuse, as_json

_PORT = re.compile(r":\d*$")
_READS = ("GET", "HEAD")
_OF_A_FORM = (b"text/plain", b"application/x-www-form-urlencoded", b"multipart/form-data")


def key_for(host: str, key_file: str | None) -> bytes | None:
    """The key in a file. An address that other machines can reach must have one."""
    if key_file is None:
        if not is_loopback(host):
            raise SettingError(
                f"other machines could reach {host or 'every address'}, so it needs --key-file"
            )
        return None
    key = Path(key_file).read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
    if not re.fullmatch(rb"[ -~]+", key):
        raise SettingError(f"{key_file} must hold the key alone, as one line of ASCII")
    return key


class Guard:
    """Middleware that lets only rightful requests through, and all those for `open_paths`."""

    def __init__(
        self,
        app: ASGIApp,
        key: bytes | None = None,
        *,
        open_paths: Collection[str] = (),
        refuse: Refuse = as_json,
    ) -> None:
        self._app, self._open_paths, self._refuse = app, open_paths, refuse
        self._digest = None if key is None else hashlib.sha256(key).digest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["path"] not in self._open_paths:
            headers, is_read = dict(scope["headers"]), scope["method"] in _READS
            if self._digest is None:
                error = _from_a_page(headers, is_read)
            else:
                error = _without_key(self._digest, headers, is_read)
            app = self._refuse(scope["path"], error) if error else app
        await app(scope, receive, send)


def _without_key(digest: bytes, headers: dict[bytes, bytes], is_read: bool) -> HttpError | None:
    scheme, _, value = headers.get(b"authorization", b"").partition(b" ")
    offered = [headers.get(b"ocp-apim-subscription-key", b"")]
    if scheme.lower() == b"bearer":
        offered.append(value.strip())
    # A browser sends a password again by itself, for any page, so that way is only for reading.
    if scheme.lower() == b"basic" and is_read:
        with suppress(ValueError):
            offered.append(base64.b64decode(value).partition(b":")[2])
    # Digests have one length, so the time of the comparison does not tell the key's.
    if any(hmac.compare_digest(hashlib.sha256(key).digest(), digest) for key in offered):
        return None
    challenge = {"WWW-Authenticate": 'Basic realm="iml-vw"' if is_read else "Bearer"}
    cause = "give the key, as `Authorization: Bearer KEY` or `Ocp-Apim-Subscription-Key: KEY`"
    return HttpError(401, cause, challenge)


def _from_a_page(headers: dict[bytes, bytes], is_read: bool) -> HttpError | None:
    host = headers.get(b"host", b"localhost")
    # A page can point its own name at this machine, and then counts as our origin.
    if not is_loopback(_PORT.sub("", host.decode("latin-1"))):
        return HttpError(403, "without --key-file, the Host must be localhost or 127.0.0.1")
    is_foreign = headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
    is_link = is_read and headers.get(b"sec-fetch-dest") == b"document"
    if headers.get(b"origin", ours := b"http://" + host) != ours or (is_foreign and not is_link):
        return HttpError(403, "a web page from elsewhere may not call this server")
    # These are the types that a browser sends without asking the server first.
    is_form = headers.get(b"content-type", b"").lower().startswith(_OF_A_FORM)
    if is_form and not is_read and headers.get(b"content-length") != b"0":
        return HttpError(415, "send the body with Content-Type: application/json")
    return None
