"""Request bodies: read whole within the limits, and then as JSON."""

import json

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from iml_vw.base.limits import NESTING
from iml_vw.service import limits
from iml_vw.service.web.errors import HttpError, Refuse, as_json

_SMALL_BYTES = 2**13
"""So little for each connection that it is always let in, whatever large bodies hold."""

_TOO_DEEP = f"the JSON is nested more than {NESTING} deep, the limit"


class Bodies:
    """Middleware that reads each body into `scope["body"]`, or refuses it."""

    def __init__(self, app: ASGIApp, *, refuse: Refuse = as_json) -> None:
        self._app, self._refuse = app, refuse
        self._held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        body, is_whole = bytearray(), False
        promised = int(next((v for name, v in scope["headers"] if name == b"content-length"), 0))
        try:
            while not (error := self._excess(max(promised, len(body)))) and not is_whole:
                message = await receive()
                if message["type"] != "http.request":
                    return
                body += message["body"]
                self._held += len(message["body"])
                is_whole = not message.get("more_body")
            scope["body"] = body
            await (self._refuse(scope["path"], error) if error else self._app)(scope, receive, send)
        finally:
            self._held -= len(body)

    def _excess(self, size: int) -> HttpError | None:
        if size > limits.BODY_BYTES:
            return HttpError(413, f"the body is over {limits.BODY_BYTES:,} bytes, the limit")
        if size > _SMALL_BYTES and self._held > limits.HELD_BYTES:
            return HttpError(503, "too many large requests are under way")
        return None


def json_in(request: Request) -> object:
    """The value in a request's body, or an `HttpError`."""
    body = request.scope["body"]
    try:
        text = body.decode("utf-8-sig")
        value = _decode(text)
        if "\\u" in text:
            json.dumps(value, ensure_ascii=False).encode()  # refuses half of a surrogate pair
    except RecursionError:
        raise HttpError(400, _TOO_DEEP) from None
    except ValueError as error:
        raise HttpError(400, f"the body is not JSON in UTF-8: {error}") from None
    if text.count("{") + text.count("[") > NESTING and _is_too_deep(value):
        raise HttpError(400, _TOO_DEEP)
    return value


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number that JSON has")


_decode = json.JSONDecoder(parse_constant=_refuse_constant).decode


def _is_too_deep(value: object) -> bool:
    level = [value]
    for _ in range(NESTING):
        parts = (item.values() if isinstance(item, dict) else item for item in level)
        level = [
            inner
            for part in parts
            if not isinstance(part, str | int | float | None)
            for inner in part  # type: ignore[attr-defined]
            if isinstance(inner, dict | list)
        ]
    return bool(level)
