"""The routes of `iml-vw serve`."""

from collections.abc import Callable
from importlib import resources

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from iml_vw.base.errors import DataError
from iml_vw.runtime.exchange import Message, Refusal, Reply
from iml_vw.service import limits
from iml_vw.service.decisions import metrics, personalizer, status_page
from iml_vw.service.decisions.batching import Batcher, Learners
from iml_vw.service.decisions.messages import ChangeAction, Decide, Tell, id_in
from iml_vw.service.decisions.replies import answer_of, status_of
from iml_vw.service.web import errors
from iml_vw.service.web.bodies import Bodies, json_in
from iml_vw.service.web.errors import HttpError
from iml_vw.service.web.guard import Guard
from iml_vw.streams.answers import json_line

_JSON = "application/json"


class Service:
    """`app` is the ASGI application, and `tick` is to be called several times a second.

    Parameters
    ----------
    learners
        What answers.
    title
        What the status page calls it.
    key
        What every route but `/healthz` then needs.
    is_routed
        Whether ids are `KEY/ID`.
    """

    def __init__(
        self, learners: Learners, title: str, key: bytes | None = None, *, is_routed: bool = False
    ) -> None:
        self._learners, self._title, self._is_routed = learners, title, is_routed
        self._batcher = Batcher(learners)
        self._history = status_page.History(learners.figures)
        self._personalizer = personalizer.Personalizer(self._batcher)
        routes = [
            Route("/v1/decide", self.decide, methods=["POST"]),
            Route("/v1/feedback", self.feedback, methods=["POST"]),
            Route("/healthz", self.health),
            Route("/v1/actions/{id:path}", self.action, methods=["PUT", "DELETE"]),
            Route("/v1/summary", self.summary),
            Route("/metrics", self.metrics),
            Route("/openapi.json", self.description),
            Route("/", self.status),
            *self._personalizer.routes(),
        ]
        handlers = dict.fromkeys((HttpError, HTTPException, DataError), _handle)
        app: ASGIApp = Bodies(Starlette(routes=routes, exception_handlers=handlers), refuse=_refuse)
        self.app = metrics.Traffic(Guard(app, key, open_paths=["/healthz"], refuse=_refuse))

    def tick(self) -> None:
        """Do what no request asks for."""
        self._batcher.tick()
        self._history.sample_if_due()

    async def decide(self, request: Request) -> Response:
        """Answer a request, or each of a list."""
        body = json_in(request)
        if not isinstance(body, list):
            (reply,) = await self._batcher.take([Decide.of(body)])
            return Response(answer_of(reply), media_type=_JSON)
        lines = [_item(tag, reply) for tag, reply in await self._take_each(body, Decide.of)]
        return Response(f"[{', '.join(lines)}]", media_type=_JSON)

    async def feedback(self, request: Request) -> Response:
        """Take feedback, or each of a list. A list has the status of its first refusal."""
        body = json_in(request)
        if not isinstance(body, list):
            (reply,) = await self._batcher.take([message := Tell.of(body)])
            return Response(_item(message.tag, answer_of(reply)), media_type=_JSON)
        replies = await self._take_each(body, Tell.of)
        status = next((status_of(r) for _, r in replies if isinstance(r, Refusal)), 200)
        return Response(f"[{', '.join(_item(*pair) for pair in replies)}]", status, None, _JSON)

    async def action(self, request: Request) -> Response:
        """Add, update or retire an action of the catalog."""
        tag = id_in(request.path_params["id"])
        action = id_in(tag.partition("/")[2]) if self._is_routed else tag
        body = json_in(request) if request.method == "PUT" else None
        (reply,) = await self._batcher.take(
            [ChangeAction(tag, action, request.method.lower(), body)]
        )
        return Response(_item(tag, answer_of(reply)), media_type=_JSON)

    async def health(self, request: Request) -> Response:
        """Say that the learner is open, and can keep its state."""
        if self._batcher.failure:
            raise HttpError(503, "the server is stopping")
        return Response('{"status": "ready"}', media_type=_JSON)

    async def summary(self, request: Request) -> Response:
        """What `--summary` would hold now."""
        await self._batcher.take([])
        return JSONResponse(self._learners.summary())

    async def metrics(self, request: Request) -> Response:
        """Figures for Prometheus."""
        counts = {"batches": self._batcher.batches, "unmatched": self._personalizer.unmatched}
        return metrics.page({**self._learners.figures(), **counts}, self.app)

    async def description(self, request: Request) -> Response:
        """The OpenAPI description."""
        text = resources.files(__package__).joinpath("openapi.json").read_bytes()
        return Response(text, media_type=_JSON)

    async def status(self, request: Request) -> Response:
        """A page for people."""
        page = status_page.page(self._title, self._history)
        return HTMLResponse(page, headers=status_page.HEADERS)

    async def _take_each(
        self, items: list[object], read: Callable[[object], Message]
    ) -> list[tuple[object, Reply]]:
        """The id of each item, and its reply. One that is bad does not stop the others."""
        if len(items) > limits.LIST_ITEMS:
            raise HttpError(413, f"a list has more than {limits.LIST_ITEMS:,} items, the limit")
        messages: dict[int, Message] = {}
        results: dict[int, tuple[object, Reply]] = {}
        for at, item in enumerate(items):
            try:
                messages[at] = read(item)
            except DataError as error:
                tag = item.get("id") if isinstance(item, dict) else None
                results[at] = tag if isinstance(tag, str) else None, Refusal(DataError, str(error))
        replies = await self._batcher.take(list(messages.values()))
        for (at, message), reply in zip(messages.items(), replies, strict=True):
            results[at] = message.tag, reply
        return [results[at] for at in range(len(items))]


def _item(tag: object, reply: Reply) -> str:
    if isinstance(reply, Refusal):
        return json_line({"id": tag, "error": reply.cause, "status": status_of(reply)})
    return reply or json_line({"id": tag, "ok": True})


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        error = HttpError(error.status_code, error.detail, error.headers)
    refusal = error if isinstance(error, HttpError) else HttpError(400, str(error))
    return _refuse(request.scope["path"], refusal)


def _refuse(path: str, error: HttpError) -> Response:
    is_personalizer = path.startswith(personalizer.PREFIX)
    return personalizer.refusal(error) if is_personalizer else errors.as_json(path, error)
