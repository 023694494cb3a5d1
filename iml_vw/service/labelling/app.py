"""The routes of `iml-vw label`."""

import hmac
import json
import os
import secrets
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from iml_vw.learners.pool import Question
from iml_vw.service.labelling.desk import Desk
from iml_vw.service.web.bodies import Bodies, json_in
from iml_vw.service.web.errors import HttpError, as_json
from iml_vw.service.web.guard import Guard
from iml_vw.streams.tables.whole_file import WholeFile

_SENT_AHEAD = 12
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self';"
    " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class LabellingPage:
    """`app` is the ASGI application. `finish` is called when the person has had enough.

    Rows and labels pass only with the token in the page. It is new in each run, so a tab that is
    left from another file cannot label this one's rows.
    """

    def __init__(
        self, desk: Desk, file: WholeFile, classes: Sequence[str], data: str, result: str
    ) -> None:
        self._desk, self._file, self._classes = desk, file, classes
        self._facts = {
            "classes": classes,
            "rows": len(file.rows),
            "data": os.path.basename(data),
            "result": result,
        }
        self._token = secrets.token_hex(16)
        self.finish: Callable[[], None] = lambda: None
        routes = [Route(path, self._static) for path in _FILES]
        routes.append(Route("/api/{verb}", self._call, methods=["POST"]))
        self.app = Guard(Bodies(Starlette(routes=routes, exception_handlers={HttpError: _refuse})))

    async def _static(self, request: Request) -> Response:
        name, kind = _FILES[request.scope["path"]]
        text = resources.files(__package__).joinpath(name).read_text("utf-8")
        return Response(text.replace("{token}", self._token), 200, _HEADERS, kind)

    async def _call(self, request: Request) -> Response:
        if not hmac.compare_digest(
            request.headers.get("x-token", "").encode(), self._token.encode()
        ):
            raise HttpError(403, "this is not the page of the present run: load it again")
        try:
            match verb := request.path_params["verb"]:
                case "label":
                    self._desk.reply(*self._reply_in(json_in(request)))
                case "undo":
                    self._desk.undo()
                case "finish":
                    self.finish()
                case _ if verb not in ("start", "state"):
                    raise HttpError(404, "no such route")
        except OSError as error:
            raise HttpError(507, f"cannot write {error.filename}: {error.strerror}") from None
        state = self._state() | (self._facts if verb == "start" else {})
        return Response(json.dumps(state), 200, _HEADERS, "application/json")

    def _reply_in(self, body: Any) -> tuple[int, int | None]:
        match body:
            case {"row": int(row), "label": None}:
                return row, None
            case {"row": int(row), "label": int(label)} if 0 <= label < len(self._classes):
                return int(row), int(label)
        raise HttpError(400, "give the numbers of a `row` and of its `label`, or null to skip it")

    def _state(self) -> dict[str, Any]:
        view = self._desk.view()
        return {
            **view.outlook._asdict(),
            "is_precise": view.outlook.accuracy and view.outlook.accuracy.is_precise,
            "questions": [self._shown(question) for question in view.questions[:_SENT_AHEAD]],
            "labels": view.labels,
            "skips": view.skips,
            "left": view.left,
            "last": view.last and {"label": view.last.label},
        }

    def _shown(self, question: Question) -> dict[str, Any]:
        return {
            "row": question.row,
            "line": self._file.rows[question.row].line,
            "cells": self._file.as_typed(question.row),
            "likeliest": question.likeliest,
        }


def _refuse(request: Request, error: Exception) -> Response:
    assert isinstance(error, HttpError)
    return as_json(request.scope["path"], error)
